// A text area for one JSON object.

import { element } from './dom.js';

/**
 * Ctrl+Enter submits its form. Tab moves on as everywhere, so the keyboard is never trapped.
 * @param {string} label @param {string} text @param {number} rows
 */
export function editor(label, text, rows) {
  const area = element('textarea', { ariaLabel: label, rows, spellcheck: false, autocapitalize: 'none' }, text);
  area.onkeydown = (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) area.form?.requestSubmit();
  };
  return area;
}

/**
 * The text as typed, once it is known to be an object.
 * @param {HTMLTextAreaElement} area
 */
export function objectText(area) {
  try {
    JSON.parse(area.value);
  } catch (cause) {
    throw new Error(`This is not valid JSON. ${/** @type {Error} */ (cause).message}`, { cause });
  }
  if (!area.value.trimStart().startsWith('{')) throw new Error('This must be a JSON object.');
  return area.value;
}

/** Whether an editor marked `data-precious` holds changes that were not saved. */
export const hasUnsavedText = () =>
  [...document.querySelectorAll('textarea')].some(
    (area) => 'precious' in area.dataset && area.value !== area.defaultValue,
  );
