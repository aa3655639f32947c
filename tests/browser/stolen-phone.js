// Plays Alice in the page of `rescind demo --serve`. The argument is its address.
// crates/cli/tests/it/demo_stolen_phone.rs starts it.

import assert from 'node:assert/strict';

import { faults, follow, inspect, open, press, says, shows } from './pages.js';
import { launch } from './support.js';

/** @typedef {import('playwright-core').Page} Page */

const site = process.argv[2];
const MARKUP = '"><img src=x onerror=alert(1)>';
const OTHER_WORDS = `${'abandon '.repeat(11)}about`;

/** @param {Page} page @param {string} party */
const states = (page, party) => page.locator(`#${party} .badge`).allInnerTexts();

/** @param {string} state @param {number} count */
const times = (state, count) => Array(count).fill(state);

/** On a desk and on a phone. @param {Page} page @param {string} name */
async function inspectTwice(page, name) {
  await page.setViewportSize({ width: 360, height: 760 });
  await inspect(page, `stolen-phone-${name}-narrow`);
  await page.setViewportSize({ width: 1240, height: 770 });
  await inspect(page, `stolen-phone-${name}`);
}

/** @param {Page} page */
async function loseThePhone(page) {
  assert.deepEqual(await states(page, 'alice'), times('Valid', 4));
  await inspectTwice(page, 'start');
  await press(page, 'Let the thief take the phone');
  assert.deepEqual(await states(page, 'alice'), []);
  assert.deepEqual(await states(page, 'thief'), [...times('Valid', 4), 'Waiting']);

  await press(page, 'See what happened');
  await says(page, /not revoked yet/);
  assert.deepEqual(await states(page, 'services'), ['Vouching', ...times('Watching', 4)]);
  await inspectTwice(page, 'theft');
}

/** @param {Page} page */
async function typeTheCode(page) {
  const link = page.getByRole('link', { name: 'Open the revocation website' });
  const [website] = await Promise.all([page.context().waitForEvent('page'), link.click()]);
  await website.waitForLoadState();
  assert.notEqual(new URL(website.url()).origin, new URL(site).origin);
  const code = await page.locator('#code').innerText();
  await website.locator('#code').fill(code);
  await follow(website.locator('#form button'));
  await website.close();

  // A busy machine may take longer to publish than the page waits.
  for (let tries = 0; tries < 10 && (await page.getByLabel('Twelve words').count()) === 0; tries++) {
    await press(page, 'See what happened');
  }
  assert.deepEqual(await states(page, 'thief'), [...times('Refused', 4), 'Cancelled']);
  assert.notEqual(await page.locator('#code').innerText(), code);
  await shows(page, '#services .badge', /^(Revoked in \d+\.\d\d s\n?){5}$/);
  await shows(page, 'details[open]', /the wallet on this device was revoked[^]*Bob notices nothing/);
  await inspectTwice(page, 'revoked');
}

/** @param {Page} page */
async function restore(page) {
  /** @param {string} words @param {string} pin */
  const type = async (words, pin) => {
    await page.getByLabel('Twelve words').fill(words);
    await page.getByLabel('PIN').fill(pin);
    await press(page, 'Restore');
  };
  const [words, pin] = [await page.locator('#phrase').innerText(), await page.locator('#known-pin').innerText()];
  await type(MARKUP, pin);
  await says(page, /Not restored/);
  assert.equal(await page.getByLabel('Twelve words').inputValue(), MARKUP);
  assert.equal(await page.locator('img').count(), 0);
  await type(OTHER_WORDS, pin);
  await says(page, /other recovery words/);
  await type(words, '00000');
  await says(page, /PIN is wrong/);
  assert.deepEqual(await states(page, 'alice'), []);

  await type(` ${words.toUpperCase()} `, pin);
  assert.deepEqual(await states(page, 'alice'), ['Valid', ...times('Issue anew', 3)]);
  await shows(page, '#alice li:first-child', /Resident card/);
  await inspectTwice(page, 'restored');
}

/** @param {Page} page */
async function getTheRest(page) {
  await press(page, 'Get them anew');
  assert.deepEqual(await states(page, 'alice'), times('Valid', 4));
  await shows(page, 'details[open]', /accepts all four[^]*still refused/);
  await inspectTwice(page, 'end');
}

const browser = await launch();
try {
  const page = await open(browser, site, 'en-GB', 1240);
  for (const chapter of [loseThePhone, typeTheCode, restore, getTheRest]) await chapter(page);
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
