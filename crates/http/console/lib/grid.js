// Documents as a table, with a column for each of their commonest fields.

import { code, link } from './dom.js';
import { documentHref } from './links.js';
import { badge, table } from './widgets.js';

export const PAGE_ROWS = 25;
const COLUMNS_MAX = 8;
const CELL_CHARACTERS_MAX = 200;
const HIDDEN = ['_id', '_rev', '_attachments', '_conflicts'];

/** @param {string} [text] a JSON value */
function cell(text) {
  if (text?.startsWith('"')) return JSON.parse(text).slice(0, CELL_CHARACTERS_MAX);
  return text && code(text.slice(0, CELL_CHARACTERS_MAX));
}

/** @param {string} database @param {Map<string, string>[]} documents @param {string} whenEmpty */
export function grid(database, documents, whenEmpty) {
  /** @type {Map<string, number>} */
  const uses = new Map();
  for (const name of documents.flatMap((fields) => [...fields.keys()])) {
    if (!HIDDEN.includes(name)) uses.set(name, (uses.get(name) ?? 0) + 1);
  }
  const names = [...uses].sort((a, b) => b[1] - a[1]).slice(0, COLUMNS_MAX).map(([name]) => name);
  const rows = documents.map((fields) => {
    const id = JSON.parse(fields.get('_id') ?? 'null');
    const title = new DocumentFragment();
    title.append(id ? link(documentHref(database, id), id) : '–');
    if (fields.has('_conflicts')) title.append(' ', badge('conflict', 'warning'));
    return [title, ...names.map((name) => cell(fields.get(name)))];
  });
  return table(['_id', ...names], rows, whenEmpty);
}
