// Builds elements. A string always becomes a text node, never markup.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

/**
 * Replaces the children of `parent`.
 * @template {Element} Parent
 * @param {Parent} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return parent;
}

/** @param {string} className */
const box = (className) => (/** @type {Child[]} */ ...children) =>
  element('div', { className }, ...children);

export const stack = box('stack');
export const row = box('row');
export const spread = box('row spread');
export const columns = box('columns');

/** @param {string} title @param {...Child} children */
export const card = (title, ...children) =>
  element('section', { className: 'card stack', ariaLabel: title }, element('h2', {}, title), ...children);

/** @param {...Child} children */
export const note = (...children) => element('p', { className: 'muted' }, ...children);

/** @param {string} text */
export const code = (text) => element('code', {}, text);

/** @param {string} href @param {string} text */
export const link = (href, text) => element('a', { href }, text);
