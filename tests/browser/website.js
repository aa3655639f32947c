// Revokes a wallet from its code sheet, as its owner would, and prints as JSON what
// @sd-jwt/sd-jwt-vc made of the PIDs. Its argument is a file with
// `{device, language, sheet, anchor, pids, others}`.
// crates/server/tests/it/eudi/website/browser.rs starts it and judges the output.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

import axe from 'axe-core';
import jsQR from 'jsqr';

import { judge } from './judge-pids.js';
import { launch, screenshot } from './support.js';

const { device, language, sheet, anchor, pids, others } = JSON.parse(readFileSync(process.argv[2], 'utf8'));

const DEVICES = {
  phone: { viewport: { width: 360, height: 760 }, isMobile: true, hasTouch: true },
  desktop: { viewport: { width: 1280, height: 900 } },
};
const UNKNOWN_CODE = 'rev1hg6cezmwhl00pk54ysfaggpx5ys44ks9';
/** What is typed, the text that it should bring up, and the characters to be marked. */
const SLIPS = [
  ['', 'empty', ''],
  ['rec1hg6cezmwhl00pk54ysfaggpx5y0x04rp', 'prefix', ''],
  ['rev1hg6cezmwhl00pk54ysfaggpx29r50a', 'length', '', 34],
  ['rev1hg6cezmwhlo0pk54ysfaggpx5ys44ks9', 'character', 'o', 15],
  ['rev1hgc6ezmwhl00pk54ysfaggpx5ys44ks9', 'swap', 'c6', 7],
  ['rev1hg6cezmwhl00pk54ysfaggpx5y9f9648', 'checksum', ''],
  ['rev1hg6cezmwhl00pk54ysfaggpx59drprdh', 'checksum', ''],
  ['REV1 HG6C–EZUW-hl00 pk54 ysfa ggpx 5ys4 4ks9', 'typo', 'u', 11],
];

function scanSheet() {
  const picture = execFileSync('pdftoppm', ['-gray', '-r', '144', sheet], { maxBuffer: 1 << 24 });
  const [header, width, height] = picture.toString('latin1', 0, 32).match(/^P5\n(\d+) (\d+)\n255\n/);
  const pixels = new Uint8ClampedArray(4 * width * height);
  picture.subarray(header.length).forEach((grey, at) => pixels.fill(grey, 4 * at, 4 * at + 4));
  return jsQR(pixels, Number(width), Number(height)).data;
}

const verdicts = (tokens) => Promise.all(tokens.map((pid) => judge(pid, anchor)));

/** In light and in dark: no axe violation, and nothing wider than the screen. */
async function inspect(page, name) {
  await page.evaluate(axe.source);
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
    assert.deepEqual(violations.map(({ id, nodes }) => `${name}, ${colorScheme}: ${id} at ${nodes[0].html}`), []);
    await screenshot(page, `${device}-${name}-${colorScheme}`);
  }
  assert.ok((await page.evaluate(() => document.documentElement.scrollWidth)) <= DEVICES[device].viewport.width);
}

async function assertSays(page, name, number) {
  const message = page.locator('#message');
  assert.equal(await message.textContent(), (await message.getAttribute(`data-${name}`)).replace('{n}', number));
}

async function assertOnScreen(locator) {
  const { y, height } = await locator.boundingBox();
  assert.ok(y >= 0 && y + height <= DEVICES[device].viewport.height, `${locator} is at ${y}`);
}

async function mistype(page, website, posts) {
  await page.goto(website);
  const field = page.locator('#code');
  assert.equal(await page.locator('input').count(), 1);
  assert.equal(await field.getAttribute('type'), 'password');
  await inspect(page, 'empty');

  await field.pressSequentially('rev1 hg6c');
  assert.deepEqual([await field.inputValue(), await field.getAttribute('type')], ['rev1 hg6c', 'text']);
  assert.equal(await page.locator('#message').textContent(), '');
  for (const [typed, name, marked, number] of SLIPS) {
    await field.fill(typed);
    await field.press('Enter');
    await assertSays(page, name, number);
    assert.equal((await page.locator('mark').allTextContents()).join(''), marked);
  }
  await assertOnScreen(page.locator('mark'));
  await inspect(page, 'typo');

  // Neither the Enter key nor a password manager's click is a confirmation.
  await field.fill(UNKNOWN_CODE);
  await field.press('Enter');
  await page.locator('button:focus').evaluate((button) => button.click());
  await assertSays(page, 'complete');
  assert.equal(posts.length, 0);
}

async function tryUnknownCode(page, website) {
  await page.goto(`${website}?code=${UNKNOWN_CODE}`);
  assert.equal(page.url(), website);
  await page.locator('header a').click();
  await page.waitForURL((url) => url.searchParams.has('lang') && !url.hash);
  assert.equal(await page.locator('#code').inputValue(), UNKNOWN_CODE);
  assert.notEqual(await page.locator('html').getAttribute('lang'), language);

  await page.locator('button').click();
  await page.locator('#message.problem').waitFor();
  await page.waitForLoadState();
  assert.equal(await page.locator('#code').inputValue(), UNKNOWN_CODE);
  await assertOnScreen(page.locator('#message'));
  await inspect(page, 'unknown');
}

/** Uses up the tries without a captcha, so that only the page's own solution can get through. */
async function useUpPlainTries(website) {
  const body = new URLSearchParams({ code: UNKNOWN_CODE });
  let status;
  for (let tries = 0; tries < 6; tries++) ({ status } = await fetch(website, { method: 'POST', body }));
  assert.equal(status, 429);
}

async function revoke(page, link) {
  const [website, code] = link.split('#');
  await page.goto(link);
  assert.deepEqual([page.url(), await page.locator('#code').inputValue()], [website, code]);
  assert.equal(await page.locator('html').getAttribute('lang'), language);
  await assertSays(page, 'complete');
  await inspect(page, 'filled');
  const before = await verdicts(pids);

  await page.locator('button').click();
  await page.locator('.steps .done').nth(1).waitFor();
  await inspect(page, 'receipt');
  let after = await verdicts(pids);
  for (let tries = 0; tries < 100 && after.includes('valid'); tries++) after = await sleep(200).then(() => verdicts(pids));
  return { before, after, others: await verdicts(others) };
}

const link = scanSheet();
const [website] = link.split('#');
const browser = await launch();
try {
  const page = await browser.newPage({ ...DEVICES[device], locale: language });
  page.setDefaultTimeout(60_000);
  const [posts, faults] = [[], []];
  page.on('request', (request) => {
    if (request.method() === 'POST') posts.push(request);
    if (!request.url().startsWith(website) || request.headers().referer) faults.push(request.url());
  });
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));

  await useUpPlainTries(website);
  await mistype(page, website, posts);
  await tryUnknownCode(page, website);
  console.log(JSON.stringify(await revoke(page, link)));
  await page.locator('.steps .done').nth(2).waitFor();
  assert.deepEqual([faults, await page.context().cookies()], [[], []]);
} finally {
  await browser.close();
}
