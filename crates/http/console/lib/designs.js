// The indexes that a database's design documents declare.

import { call } from './api.js';

/**
 * @typedef {object} Index
 * @property {string} design the id of its design document
 * @property {string} name
 * @property {'json' | 'text' | 'view' | 'search' | 'nouveau' | 'fti'} kind
 * @property {any} definition
 */

/** For each member of a design document, the kind of its indexes in Mango and otherwise. */
const KINDS = /** @type {const} */ ([
  ['views', 'json', 'view'],
  ['indexes', 'text', 'search'],
  ['nouveau', 'text', 'nouveau'],
  ['fulltext', 'fti', 'fti'],
]);

/** @param {string} database @returns {Promise<Index[]>} */
export async function listIndexes(database) {
  const { rows } = await call('GET', [database, '_design_docs'], { query: { include_docs: true } });
  return rows.flatMap((/** @type {any} */ { id, doc }) =>
    KINDS.flatMap(([member, inMango, otherwise]) => {
      const kind = doc.language === 'query' ? inMango : otherwise;
      return Object.entries(doc[member] ?? {})
        .filter(([name]) => kind !== 'view' || name !== 'lib')
        .map(([name, definition]) => ({ design: id, name, kind, definition }));
    }));
}

/** @param {Index} index */
export const designName = (index) => index.design.slice('_design/'.length);

/**
 * The size of an index and what it left out. The views of a design document share theirs.
 * @param {string} database @param {Index} index
 */
export async function indexInfo(database, { design, name, kind }) {
  if (kind === 'fti') return call('GET', [database, '_fti', design, name]);
  const isOrdered = kind === 'json' || kind === 'view';
  const route = isOrdered ? ['_info'] : [kind === 'nouveau' ? '_nouveau_info' : '_search_info', name];
  const answer = await call('GET', [database, design, ...route]);
  return answer.view_index ?? answer.search_index;
}
