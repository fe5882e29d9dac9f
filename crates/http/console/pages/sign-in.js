// Starts a cookie session.

import { call } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { element, note } from '../lib/dom.js';
import { field, form, input, submit } from '../lib/widgets.js';

const passwordInput = () => input({ type: 'password', autocomplete: 'current-password', required: true });

/** @param {string} name @param {string} password */
const signIn = (name, password) => call('POST', ['_session'], { body: { name, password } });

/** @param {(name: string) => unknown} enter */
export function signInPage(enter) {
  const name = input({ autocomplete: 'username', required: true, autofocus: true });
  const password = passwordInput();
  const action = async () => enter((await signIn(name.value, password.value)).name);
  const parts = [element('h1', {}, 'Sign in'), field('Name', name), field('Password', password)];
  return element('div', { className: 'card narrow' }, form(action, ...parts, submit('Sign in')));
}

/**
 * Renews a session without leaving the page, which holds unsaved text.
 * @param {string} name
 */
export function askToSignInAgain(name) {
  const password = passwordInput();
  ask('Your session has ended', 'Sign in', () => signIn(name, password.value),
    note(`Sign in as ${name}, then save again.`), field('Password', password));
}
