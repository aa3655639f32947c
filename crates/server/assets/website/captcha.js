// The proof of work: find the number that, after the salt, hashes to the challenge.

/** @typedef {{salt: string, challenge: string, maxnumber: number, signature: string}} Puzzle */

/** Hashes under way at once. The page stays responsive between batches. */
const BATCH = 500;
const FETCH_TIMEOUT_MS = 10_000;

/**
 * @param {string} url Where puzzles come from.
 * @returns {Promise<string>} The value for the form's `captcha` field.
 */
export async function solveCaptcha(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  /** @type {Puzzle} */
  const { salt, challenge, maxnumber, signature } = await response.json();
  const target = (challenge.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
  const encoder = new TextEncoder();
  /** @param {number} number */
  const hash = (number) => crypto.subtle.digest('SHA-256', encoder.encode(salt + number));

  for (let first = 0; first <= maxnumber; first += BATCH) {
    const hashes = await Promise.all(Array.from({ length: BATCH }, (_, offset) => hash(first + offset)));
    const found = hashes.findIndex((bytes) => new Uint8Array(bytes).every((byte, at) => byte === target[at]));
    if (found >= 0) return JSON.stringify({ salt, number: first + found, signature });
  }
  throw new Error('the puzzle has no solution');
}
