// Checks a revocation code as `rescind_eudi::code` does: Bech32 (BIP 173) behind `rev1`.

export const PREFIX = 'rev1';
export const LENGTH = 36;

const ALPHABET = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l';
const GENERATOR = [0x3b6a57b2, 0x26508e6d, 0x1ea119fa, 0x3d4233dd, 0x2a1462b3];
/** `rev` as the checksum takes it: the high bits of each letter, a zero, and the low bits. */
const PREFIX_WORDS = [3, 3, 3, 0, 18, 5, 22];
const CHECKSUM_WORDS = 6;
/** Word processors and messengers turn hyphens into dashes, and add marks that cannot be seen. */
const FILLER = /[\s\u0085\u00ad\u200b-\u2015\u2060\u2212-]/gu;

/**
 * @typedef {object} Problem
 * @property {'empty' | 'prefix' | 'length' | 'character' | 'typo' | 'swap' | 'checksum'} kind
 * @property {number} [number] How many characters there are, or which to look at, from 1.
 * @property {number[]} [marked] The characters to point at, from 0.
 */

/**
 * @param {string} typed
 * @returns {string[]} The characters that count, in lower case.
 */
export function normalize(typed) {
  return [...typed.replace(FILLER, '').replace(/[A-Z]/g, (letter) => letter.toLowerCase())];
}

/**
 * @param {string[]} characters
 * @returns {Problem | undefined}
 */
export function findProblem(characters) {
  if (characters.length === 0) return { kind: 'empty' };
  if (!PREFIX.startsWith(characters.slice(0, PREFIX.length).join(''))) return { kind: 'prefix' };
  if (characters.length !== LENGTH) return { kind: 'length', number: characters.length };

  const words = characters.slice(PREFIX.length).map((character) => ALPHABET.indexOf(character));
  if (words.includes(-1)) return pointAt('character', words.indexOf(-1), 1);
  if (!checksumHolds(words)) return locateSlip(words);
  const padding = words[words.length - CHECKSUM_WORDS - 1] & 3;
  return padding === 0 ? undefined : { kind: 'checksum' };
}

/** @param {number[]} words */
function checksumHolds(words) {
  let residue = 1;
  for (const word of [...PREFIX_WORDS, ...words]) {
    const top = residue >>> 25;
    residue = ((residue & 0x1ffffff) << 5) ^ word;
    for (const [bit, term] of GENERATOR.entries()) if ((top >>> bit) & 1) residue ^= term;
  }
  return residue === 1;
}

/**
 * Several mistakes can imitate one, so the result is a hint, and nothing is corrected.
 * @param {number[]} words
 * @returns {Problem}
 */
function locateSlip(words) {
  /** @type {(at: number, ...others: number[]) => boolean} */
  const holdsWith = (at, ...others) => checksumHolds(words.map((word, index) => others[index - at] ?? word));

  const typo = words.findIndex((_, at) => [...ALPHABET].some((_, other) => holdsWith(at, other)));
  if (typo >= 0) return pointAt('typo', typo, 1);
  const swap = words.slice(1).findIndex((next, at) => holdsWith(at, next, words[at]));
  return swap >= 0 ? pointAt('swap', swap, 2) : { kind: 'checksum' };
}

/** @type {(kind: Problem['kind'], word: number, count: number) => Problem} */
function pointAt(kind, word, count) {
  const first = PREFIX.length + word;
  return { kind, number: first + 1, marked: Array.from({ length: count }, (_, offset) => first + offset) };
}
