// The form works without this script. It adds the link's fragment, the check and the captcha.

import { solveCaptcha } from './captcha.js';
import { LENGTH, PREFIX, findProblem, normalize } from './code.js';

const GROUP = 4;

const form = /** @type {HTMLFormElement} */ (document.getElementById('form'));
const field = /** @type {HTMLInputElement} */ (document.getElementById('code'));
const button = /** @type {HTMLButtonElement} */ (form.querySelector('button'));
const message = /** @type {HTMLElement} */ (document.getElementById('message'));
const spelling = /** @type {HTMLElement} */ (document.getElementById('spelling'));

/**
 * @param {string} name One of the message's `data-` attributes, or nothing.
 * @param {'' | 'complete' | 'problem'} tone
 * @param {number} [number]
 */
function say(name, tone, number) {
  message.textContent = message.dataset[name]?.replace('{n}', String(number)) ?? '';
  message.className = tone;
  field.setAttribute('aria-invalid', String(tone === 'problem'));
}

/**
 * Repeats the code in the groups of the printed sheet. A phone's field cannot show all of it.
 * @param {string[]} characters
 * @param {number[]} marked
 */
function spell(characters, marked = []) {
  spelling.replaceChildren();
  characters.slice(0, 2 * LENGTH).forEach((character, index) => {
    if (index % GROUP === 0) spelling.append(document.createElement('span'));
    const mark = Object.assign(document.createElement('mark'), { textContent: character });
    spelling.lastElementChild?.append(marked.includes(index) ? mark : character);
  });
}

/**
 * @param {boolean} isFinished Nobody is told that a code is too short while still typing it.
 * @returns {boolean} Whether the field holds a code.
 */
function check(isFinished) {
  const characters = normalize(field.value);
  const problem = findProblem(characters);
  const isUnderWay = characters.length < (problem?.kind === 'prefix' ? PREFIX.length : LENGTH);
  if (!problem) say('complete', 'complete');
  else if (isUnderWay && !isFinished) say('', '');
  else say(problem.kind, 'problem', problem.number);
  spell(problem ? characters : [], problem?.marked);
  return !problem;
}

/** Password managers offer to fill only password fields, but people must see what they type. */
function maskWhileEmpty() {
  const type = field.value ? 'text' : 'password';
  if (field.type === type) return;
  const { selectionStart, selectionEnd } = field;
  field.type = type;
  field.setSelectionRange(selectionStart, selectionEnd);
}

/** Takes the code from the link, and out of the address bar. The server fills in a query's. */
function takeFromAddress() {
  const address = new URL(location.href);
  const fragment = new URLSearchParams(address.hash.slice(1));
  const linked = fragment.get('code') ?? [...fragment.keys()].find((key) => key !== form.id);
  if (linked) field.value = linked;
  const isPrefilled = linked || address.searchParams.has('code');
  address.hash = '';
  address.searchParams.delete('code');
  history.replaceState(null, '', address);
  maskWhileEmpty();
  if (isPrefilled) check(true);
}

async function submit() {
  button.setAttribute('aria-disabled', 'true');
  field.readOnly = true;
  say('working', '');
  // Without a solution the request still counts, under the stricter limit.
  const value = await solveCaptcha(form.dataset.captcha ?? '').catch(() => '');
  const solution = Object.assign(document.createElement('input'), { type: 'hidden', name: 'captcha', value });
  form.append(solution);
  form.submit();
  solution.remove();
  button.removeAttribute('aria-disabled');
  field.readOnly = false;
}

/**
 * Only a person's press of the button revokes. Password managers submit what they have filled,
 * and a phone's Enter key also closes its keyboard: both merely lead to the button.
 * @param {Event} event
 * @param {boolean} isConfirmed
 */
function proceed(event, isConfirmed) {
  event.preventDefault();
  if (field.readOnly) return;
  if (!check(true)) field.focus({ preventScroll: true });
  else if (isConfirmed) submit();
  else button.focus();
  form.scrollIntoView({ block: 'nearest' });
}

button.addEventListener('click', (event) => proceed(event, event.isTrusted));
form.addEventListener('submit', (event) => proceed(event, false));
field.addEventListener('keydown', (event) => event.key === 'Enter' && proceed(event, false));

field.addEventListener('input', () => {
  maskWhileEmpty();
  check(false);
  if (message.textContent) form.scrollIntoView({ block: 'nearest' });
});

// The code comes along into the other language.
for (const link of document.querySelectorAll('a')) {
  if (!link.hreflang) continue;
  link.addEventListener('click', (event) => {
    if (!field.value) return;
    event.preventDefault();
    location.replace(`${link.href}#${encodeURIComponent(field.value)}`);
  });
}

addEventListener('hashchange', takeFromAddress);
addEventListener('pageshow', (event) => event.persisted && check(false));
takeFromAddress();
// The server's refusal may lie below a phone's first screen.
if (field.autofocus) form.scrollIntoView({ block: 'nearest' });
