// Chromium, and pages for it on loopback.

import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';

import jsQR from 'jsqr';
import { chromium } from 'playwright-core';

/** Starts the `chromium` on PATH, headless, and unable to resolve any host. */
export function launch() {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
  if (!executablePath) throw new Error('there is no chromium on PATH');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
    '--no-proxy-server',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  return chromium.launch({ executablePath, args });
}

/** Serves `{path: [content type, body]}` until the script ends, and gives the origin.
 * @param {Record<string, [string, (string | Buffer)?]>} files */
export async function serve(files) {
  const server = createServer((request, response) => {
    const [type, body] = files[request.url ?? ''] ?? ['text/plain'];
    response.writeHead(body ? 200 : 404, { 'content-type': `${type}; charset=utf-8` }).end(body);
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  return `http://127.0.0.1:${port}`;
}

/** Reads the QR code on a canvas from its pixels, as a camera would.
 * @param {import('playwright-core').Locator} canvas */
export async function scan(canvas) {
  const { pixels, width, height } = await canvas.evaluate((/** @type {HTMLCanvasElement} */ element) => {
    const context = /** @type {CanvasRenderingContext2D} */ (element.getContext('2d'));
    const { data, width, height } = context.getImageData(0, 0, element.width, element.height);
    return { pixels: Array.from(data), width, height };
  });
  const code = jsQR(Uint8ClampedArray.from(pixels), width, height);
  if (!code) throw new Error('the canvas shows no QR code');
  return code.data;
}

/** Saves a picture of the page, if RESCIND_TEST_SCREENSHOTS names a folder.
 * @param {import('playwright-core').Page} page @param {string} name */
export async function screenshot(page, name) {
  const folder = process.env.RESCIND_TEST_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
}
