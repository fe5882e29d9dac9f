// The controls that pages share.

import { element, fill, row, stack } from './dom.js';

/** @import { Child } from './dom.js' */
/** @typedef {'good' | 'warning' | 'bad' | ''} Tone */

const TOAST_MS = 6000;

/** @param {string} text @param {Tone} [tone] */
export const badge = (text, tone = '') => element('span', { className: `badge ${tone}` }, text);

/** @param {Tone} tone @param {...Child} children */
export const notice = (tone, ...children) =>
  element('p', { className: `notice ${tone}`, role: tone === 'bad' ? 'alert' : null }, ...children);

/** @param {unknown} error */
export const failure = (error) => notice('bad', error instanceof Error ? error.message : String(error));

/** Where passing messages appear. */
export const toasts = element('div', { className: 'toast', role: 'status' });

/** @param {string | HTMLElement} message */
export function toast(message) {
  const shown = typeof message === 'string' ? notice('good', message) : message;
  fill(toasts, shown);
  setTimeout(() => shown.remove(), TOAST_MS);
}

/**
 * Runs one action at a time for `control`. Disabling it instead would lose the keyboard's focus.
 * @param {HTMLElement} control @param {() => unknown} action @param {(problem: HTMLElement) => unknown} report
 */
async function perform(control, action, report) {
  if (control.ariaBusy) return;
  control.ariaBusy = 'true';
  try {
    await action();
  } catch (error) {
    report(failure(error));
  } finally {
    control.ariaBusy = null;
  }
}

/** @param {string} text @param {() => unknown} action @param {Partial<HTMLButtonElement>} [properties] */
export function button(text, action, properties = {}) {
  const control = element('button', { type: 'button', ...properties }, text);
  control.onclick = () => perform(control, action, toast);
  return control;
}

/** @param {string} text */
export const submit = (text) => element('button', { className: 'primary' }, text);

/**
 * A form that shows why its action failed, and keeps what was typed.
 * @param {() => unknown} action @param {...Child} children
 */
export function form(action, ...children) {
  const problem = stack();
  const control = element('form', { className: 'stack' }, ...children, problem);
  control.onsubmit = (event) => {
    event.preventDefault();
    fill(problem);
    perform(control, action, (message) => fill(problem, message).scrollIntoView({ block: 'nearest' }));
  };
  return control;
}

/** @param {Partial<HTMLInputElement>} [properties] */
export const input = (properties) =>
  element('input', { spellcheck: false, autocapitalize: 'none', autocomplete: 'off', ...properties });

/** @param {string} text @param {HTMLElement} control */
export const field = (text, control) =>
  element('label', {}, ...(control.matches('[type=checkbox]') ? [control, text] : [text, control]));

/** @param {string} label @param {[text: string, href: string, isCurrent: boolean][]} links */
export const tabs = (label, links) =>
  element('nav', { ariaLabel: label }, ...links.map(([text, href, isCurrent]) =>
    element('a', { href, ariaCurrent: isCurrent ? 'page' : null }, text)));

/** @param {string[]} headings @param {Child[][]} rows @param {string} whenEmpty */
export function table(headings, rows, whenEmpty) {
  if (rows.length === 0) return element('p', { className: 'empty' }, whenEmpty);
  const head = element('tr', {}, ...headings.map((text) => element('th', { scope: 'col' }, text)));
  const body = rows.map((cells) => element('tr', {}, ...cells.map((cell) => element('td', {}, cell))));
  const whole = element('table', {}, element('thead', {}, head), element('tbody', {}, ...body));
  return element('div', { className: 'table' }, whole);
}

/** @param {Record<string, string>} values */
export const figures = (values) =>
  element('dl', { className: 'figures' }, ...Object.entries(values).map(([name, value]) =>
    element('div', {}, element('dt', {}, name), element('dd', {}, value))));

/**
 * Pages forward and back through a list.
 * @param {(cursor?: string) => Promise<{content: Child, next?: string}>} load
 */
export async function pager(load) {
  const [view, position] = [stack(), element('span', { className: 'muted' })];
  /** @type {(string | undefined)[]} The cursors that lead to the next page, or `undefined` last. */
  let trail = [];
  const back = button('Previous', () => show(trail.slice(0, -2)));
  const forward = button('Next', () => show(trail));
  const controls = row(back, forward, position);

  /** @param {(string | undefined)[]} cursors */
  async function show(cursors) {
    const { content, next } = await load(cursors.at(-1));
    trail = [...cursors, next];
    fill(view, content);
    fill(position, `Page ${cursors.length}`);
    [back.disabled, forward.disabled] = [cursors.length === 1, next === undefined];
    controls.hidden = back.disabled && forward.disabled;
  }

  await show([undefined]);
  return stack(view, controls);
}
