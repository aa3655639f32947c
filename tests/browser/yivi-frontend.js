// Takes Yivi's web frontend through sessions with pairing, and prints what it saw as JSON.
// Its argument is `{server, token, wallet, requests}`, where `wallet` is a command that takes a
// session pointer. crates/cli/tests/it/interop/browser.rs starts it and judges the output.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';

import { launch, scan, screenshot, serve } from './support.js';

const { server, token, wallet, requests } = JSON.parse(process.argv[2]);
const bundle = readFileSync(createRequire(import.meta.url).resolve('@privacybydesign/yivi-frontend'));

/** Runs in the page. */
function startWidget({ server, token, request }) {
  const headers = { 'content-type': 'application/json', authorization: token };
  const widget = window.yivi.newWeb({
    element: '#yivi',
    language: 'en',
    session: { url: server, start: { method: 'POST', headers, body: JSON.stringify(request) } },
    // By default a plain disclosure goes without pairing.
    state: { pairing: { onlyEnableIf: () => true } },
  });
  window.outcome = widget.start();
}

async function session(page, request, name) {
  await page.evaluate(startWidget, { server, token, request });
  const pointer = await scan(page.locator('.yivi-web-qr-canvas'));
  await screenshot(page, `${name}-qr`);

  const phone = spawn(wallet[0], [...wallet.slice(1), pointer], { stdio: ['ignore', 'pipe', 'inherit'] });
  try {
    const exit = once(phone, 'exit');
    const { value: line } = await createInterface(phone.stdout)[Symbol.asyncIterator]().next();
    const { pairingCode } = JSON.parse(line);
    await page.locator('.yivi-web-pairing-code input').first().click();
    await screenshot(page, `${name}-pairing`);
    await page.keyboard.type(pairingCode, { delay: 50 });

    await page.locator('.yivi-web-checkmark-animation').waitFor();
    assert.deepEqual(await exit, [0, null]);
    return await page.evaluate(() => window.outcome);
  } finally {
    phone.kill();
  }
}

// Another origin than the server's, so that every call is subject to CORS.
const origin = await serve({
  '/': ['text/html', '<!doctype html><title>Shop</title><section id="yivi"></section><script src="yivi.js"></script>'],
  '/yivi.js': ['text/javascript', bundle],
});
const browser = await launch();
try {
  const reports = [];
  for (const [index, request] of requests.entries()) {
    const page = await browser.newPage({ viewport: { width: 520, height: 480 } });
    page.setDefaultTimeout(60_000);
    const calls = [];
    page.on('response', (response) => {
      const [, route] = response.url().split('/frontend/');
      if (route) calls.push(`${route.split('?')[0]} ${response.status()}`);
    });
    await page.goto(origin);
    reports.push({ result: await session(page, request, index), calls });
    await page.close();
  }
  console.log(JSON.stringify(reports));
} finally {
  await browser.close();
}
