// The frame of the console: who is signed in, and which page the address names.

import { call, refusals } from './lib/api.js';
import { element, fill, row } from './lib/dom.js';
import { hasUnsavedText } from './lib/editor.js';
import { currentSegments, href } from './lib/links.js';
import { button, failure, tabs, toasts } from './lib/widgets.js';
import { activityPage } from './pages/activity.js';
import { databasePage } from './pages/database.js';
import { databasesPage } from './pages/databases.js';
import { replicationsPage } from './pages/replications.js';
import { askToSignInAgain, signInPage } from './pages/sign-in.js';

const [bar, main] = [element('div'), element('main', { tabIndex: -1 })];
let visit = new AbortController();
let shownHash = location.hash;

/** @returns {Promise<string | null>} */
const userName = () => call('GET', ['_session']).then(({ userCtx }) => userCtx.name, () => null);
const mayLeave = () => !hasUnsavedText() || confirm('Leave without saving your changes?');
let user = await userName();

/** @param {AbortSignal} signal aborts when the user leaves the page */
async function page(signal) {
  if (user === null) return signInPage(enter);
  const [section, ...rest] = currentSegments();
  if (section === 'replications') return replicationsPage(signal);
  if (section === 'activity') return activityPage(signal);
  return section === 'db' && rest.length > 0 ? databasePage(rest, signal) : databasesPage();
}

/** @param {string | null} name */
function enter(name) {
  user = name;
  return show();
}

async function signOut() {
  if (!mayLeave()) return;
  await call('DELETE', ['_session']);
  sessionStorage.clear();
  await enter(null);
}

function showBar() {
  const icon = element('img', { src: 'icon.svg', alt: '', width: 26, height: 26 });
  fill(bar, element('span', { className: 'brand' }, icon, 'Chaise'));
  if (user === null) return;
  const section = location.hash.split('/')[1];
  bar.append(
    tabs('Server', [
      ['Databases', href(), !section || section === 'db'],
      ['Replications', href('replications'), section === 'replications'],
      ['Activity', href('activity'), section === 'activity'],
    ]),
    row(element('span', { className: 'muted' }, user), button('Sign out', signOut)),
  );
}

async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  shownHash = location.hash;
  document.querySelectorAll('dialog').forEach((dialog) => dialog.close());
  showBar();
  fill(main);
  const content = await page(signal).catch(failure);
  if (signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector('h1')?.textContent ?? 'Error'} · Chaise`;
  const first = main.querySelector('[autofocus]');
  (first instanceof HTMLElement ? first : main).focus({ preventScroll: true });
}

addEventListener('hashchange', () => (mayLeave() ? show() : history.pushState(null, '', shownHash)));
addEventListener('beforeunload', (event) => hasUnsavedText() && event.preventDefault());
refusals.addEventListener('unauthorized', async () => {
  if (user === null || (await userName()) !== null) return;
  if (hasUnsavedText()) askToSignInAgain(user);
  else enter(null);
});
fill(document.body, element('header', {}, bar), main, toasts);
await show();
