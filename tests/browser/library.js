// Plays the story of the library of Utopia in its web pages. The argument is their address.
// crates/cli/tests/it/demo_library.rs starts it.

import assert from 'node:assert/strict';

import { faults, follow, inspect, open, press, says, shows } from './pages.js';
import { launch, serve } from './support.js';

/** @typedef {import('playwright-core').Page} Page */
/** @typedef {import('playwright-core').Browser} Browser */

const site = process.argv[2];
const [YOUNG, OLD] = ['Carol Fernsby', 'David Marlowe'];
const MARKUP = '<img src=x onerror=alert(1)> & "Eve"';

/** @param {Page} page @param {string} name */
async function become(page, name) {
  await page.goto(site);
  await follow(page.getByRole('link', { name }));
}

/** @param {Page} page @param {RegExp} pattern */
async function lacks(page, pattern) {
  await shows(page, '.missing', pattern);
  await follow(page.locator('main a'));
}

/** @param {Page} page @param {string} book @param {string} way */
async function borrow(page, book, way) {
  await press(page, book);
  await page.getByRole('radio', { name: way }).check();
  await press(page, 'Agree and send');
  await says(page, /The book is yours until/);
}

/** @param {Page} page */
async function getCards(page) {
  await inspect(page, 'library-home');
  await become(page, YOUNG);
  await press(page, 'Paper: Utopia');
  await inspect(page, 'library-missing');
  await lacks(page, /Library card[^]*Identity card/);

  for (const [name, home, elsewhere] of [[OLD, 'Southvale', 'Northmark'], [YOUNG, 'Northmark', 'Southvale']]) {
    await become(page, name);
    await press(page, 'Get an identity card');
    await press(page, elsewhere);
    await lacks(page, new RegExp(elsewhere));
    await press(page, home);
    await shows(page, '.way', new RegExp(home));
    await press(page, 'Agree and send');
    await shows(page, '.card:not(.identity)', new RegExp(`Library card\\s+Name\\s+${name}\\s+State\\s+${home}`));
  }
  await inspect(page, 'library-wallet');
  await press(page, 'Northmark');
  await inspect(page, 'library-join');
  await press(page, 'Agree and send');
  await says(page, /already have a card/);
  assert.equal(await page.locator('.card').count(), 2);
}

/** @param {Page} page */
async function borrowBooks(page) {
  await press(page, 'Paper: Utopia');
  const [young, regular, ...more] = await page.locator('.way').allInnerTexts();
  assert.deepEqual(more, []);
  assert.match(young, /Under 26[^]*Date of birth/);
  assert.doesNotMatch(regular, /Date of birth/);
  for (const way of [young, regular]) assert.match(way, /not back by its due date/);
  await page.getByRole('radio', { name: 'Under 26' }).check();
  await inspect(page, 'library-selector');
  await press(page, 'Agree and send');

  await become(page, OLD);
  await press(page, 'Digital: Erewhon');
  assert.equal(await page.getByRole('radio').count(), 1);
  assert.doesNotMatch(await page.locator('.way').innerText(), /due date/);
  await follow(page.locator('main a'));
  await borrow(page, 'Paper: Erewhon', 'Any reader');

  await follow(page.getByRole('link', { name: 'Library desk' }));
  const [today, ...due] = (await page.locator('time').allInnerTexts()).map(Date.parse);
  assert.deepEqual(due.map((date) => (date - today) / 86_400_000), [28, 14]);
  assert.doesNotMatch(await page.content(), /Carol|David/);
}

/** @param {Page} page */
async function barLateReader(page) {
  /** @param {string} hasText */
  const arbitrate = (hasText) => follow(page.locator('.loan', { hasText }).getByRole('button', { name: 'arbitrator' }));
  await arbitrate('Erewhon');
  await says(page, /not late/);
  await press(page, 'Let 15 days pass');
  await arbitrate('Utopia');
  await says(page, /not late/);
  await arbitrate('Erewhon');
  await says(page, new RegExp(OLD));
  await inspect(page, 'library-desk');
  await press(page, 'Bar from paper books');
  assert.doesNotMatch(await page.content(), /Carol/);
  await follow(page.locator('.loan', { hasText: 'Erewhon' }).getByRole('button', { name: 'Take it back' }));
  assert.equal(await page.locator('.loan').count(), 1);

  await become(page, OLD);
  await press(page, 'Paper: New Atlantis');
  await lacks(page, /barred-readers/);
  await borrow(page, 'Digital: New Atlantis', 'Any reader');
  await become(page, YOUNG);
  await borrow(page, 'Paper: New Atlantis', 'Any reader');
}

/** @param {Page} page */
async function loseCard(page) {
  await press(page, 'Report it lost');
  await shows(page, '.identity', /Revoked/);
  await inspect(page, 'library-revoked');
  await press(page, 'Digital: Utopia');
  await lacks(page, /revoked/);
  await press(page, 'Get an identity card');
  await borrow(page, 'Digital: Utopia', 'Under 26');
}

/** On a phone, in German, with a name that is markup. @param {Page} page */
async function visitInGerman(page) {
  assert.equal(await page.locator('html').getAttribute('lang'), 'de');
  await page.getByLabel('Name').fill(MARKUP);
  await page.getByLabel('Geburtsdatum').fill('1970-01-01');
  await press(page, 'Person hinzufügen');
  await press(page, 'Personalausweis holen');
  await press(page, 'Northmark');
  await press(page, 'Zustimmen');
  assert.equal(await page.getByText(MARKUP, { exact: true }).count(), 3);
  assert.equal(await page.locator('img').count(), 0);
  await inspect(page, 'library-phone-wallet');
  await press(page, 'Gedruckt: Utopia');
  await shows(page, '.way li', /Sie [^]*Leseausweis/);
  assert.doesNotMatch(await page.locator('.way').innerText(), /\bYou\b/);
  await inspect(page, 'library-phone-selector');
}

/** A page of another origin sends one of the library's forms. @param {Browser} browser */
async function postFromElsewhere(browser) {
  const form = `<form method="post" action="${site}lost"><button name="resident" value="1">Win</button></form>`;
  const page = await browser.newPage();
  await page.goto(await serve({ '/': ['text/html', form] }));
  await press(page, 'Win');
  await shows(page, 'body', /Only the demo's own pages/);
  await become(page, OLD);
  assert.doesNotMatch(await page.locator('.identity').innerText(), /Revoked/);
}

const browser = await launch();
try {
  const page = await open(browser, site, 'en-GB', 1100);
  for (const chapter of [getCards, borrowBooks, barLateReader, loseCard]) await chapter(page);
  await visitInGerman(await open(browser, site, 'de-CH', 360));
  await postFromElsewhere(browser);
  assert.deepEqual(faults, []);
} finally {
  await browser.close();
}
