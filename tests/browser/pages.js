// Opening, working and judging the pages of a demo.

import assert from 'node:assert/strict';

import axe from 'axe-core';

import { screenshot } from './support.js';

/** @typedef {import('playwright-core').Page} Page */
/** @typedef {import('playwright-core').Browser} Browser */

/** Requests to other sites, script errors and breaches of the content security policy.
 * @type {string[]} */
export const faults = [];

/** @param {Browser} browser @param {string} site @param {string} locale @param {number} width */
export async function open(browser, site, locale, width) {
  const page = await browser.newPage({ locale, viewport: { width, height: 1000 } });
  page.setDefaultTimeout(60_000);
  page.on('request', (request) => request.url().startsWith(site) || faults.push(request.url()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()));
  await page.goto(site);
  return page;
}

/** In light and in dark: no axe violation, and nothing wider than the screen.
 * @param {Page} page @param {string} name */
export async function inspect(page, name) {
  await page.evaluate(axe.source);
  for (const colorScheme of /** @type {const} */ (['dark', 'light'])) {
    await page.emulateMedia({ colorScheme });
    /** @type {axe.AxeResults} */
    const { violations } = await page.evaluate('axe.run({ preload: false })');
    assert.deepEqual(violations.map(({ id, nodes }) => `${name}, ${colorScheme}: ${id} at ${nodes[0].html}`), []);
    await screenshot(page, `${name}-${colorScheme}`);
  }
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth), name);
}

/** Follows a link or sends a form, and waits for the page that answers.
 * @param {import('playwright-core').Locator} control */
export async function follow(control) {
  await Promise.all([control.page().waitForEvent('load'), control.click()]);
}

/** @param {Page} page @param {string} name */
export const press = (page, name) => follow(page.getByRole('button', { name }));

/** @param {Page} page @param {string} selector @param {RegExp} pattern */
export async function shows(page, selector, pattern) {
  assert.match((await page.locator(selector).allInnerTexts()).join('\n'), pattern);
}

/** @param {Page} page @param {RegExp} pattern */
export const says = (page, pattern) => shows(page, '[role=status]', pattern);
