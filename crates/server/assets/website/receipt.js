// Keeps the receipt up to date, asking ever less often: a lost phone may never confirm.

const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;

const progress = /** @type {HTMLElement} */ (document.getElementById('progress'));

/** @param {Element} within */
const stepsWaiting = (within) => within.querySelectorAll('.waiting').length;

function showLocalTime() {
  for (const time of progress.querySelectorAll('time')) {
    const format = new Intl.DateTimeFormat(document.documentElement.lang, { dateStyle: 'long', timeStyle: 'short' });
    time.textContent = format.format(new Date(time.dateTime));
  }
}

/** Changes the page only when a step is done, so that a screen reader speaks only then. */
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(LONGEST_PAUSE_MS) });
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  const latest = page.getElementById(progress.id);
  if (!latest || stepsWaiting(latest) >= stepsWaiting(progress)) return;
  progress.replaceChildren(...latest.children);
  document.title = page.title;
  showLocalTime();
}

async function follow() {
  for (let pause = FIRST_PAUSE_MS; stepsWaiting(progress) > 0; pause = Math.min(1.3 * pause, LONGEST_PAUSE_MS)) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    // What is shown stays true while the network is down.
    await refresh().catch(() => {});
  }
}

// A redirect hands on the form's fragment.
history.replaceState(null, '', location.pathname + location.search);
showLocalTime();
follow();

export {};
