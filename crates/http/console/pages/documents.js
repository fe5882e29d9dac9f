// Browses documents by id.

import { callText } from '../lib/api.js';
import { element, fill, row, spread, stack } from '../lib/dom.js';
import { PAGE_ROWS, grid } from '../lib/grid.js';
import { items, members } from '../lib/json.js';
import { href } from '../lib/links.js';
import { field, form, input, pager } from '../lib/widgets.js';
import { findPage } from './query.js';

/** @param {string} database */
export async function documentsPage(database) {
  const prefix = input({ type: 'search', ariaLabel: 'Id begins with', placeholder: 'Id begins with…' });
  const conflicted = input({ type: 'checkbox', onchange: () => filter.requestSubmit() });
  const list = () => (conflicted.checked ? withConflicts : byId)(database, prefix.value);
  const view = stack(await list());
  const filter = form(async () => fill(view, await list()), row(prefix, field('Only conflicts', conflicted)));
  const create = element('a', { className: 'button primary', href: href('db', database, 'new') }, 'New document');
  return stack(spread(filter, create), view);
}

/** @param {string} database @param {string} prefix */
const byId = (database, prefix) => pager(async (start = JSON.stringify(prefix)) => {
  const range = { start_key: start, end_key: JSON.stringify(`${prefix}\u{10ffff}`) };
  const query = { ...range, limit: PAGE_ROWS + 1, include_docs: true, conflicts: true };
  const answer = await callText('GET', [database, '_all_docs'], { query });
  const rows = items(members(answer).get('rows')).map((text) => members(text));
  const documents = rows.slice(0, PAGE_ROWS).map((found) => members(found.get('doc')));
  const whenEmpty = prefix ? 'No id begins with that.' : 'There are no documents yet.';
  return { content: grid(database, documents, whenEmpty), next: rows.at(PAGE_ROWS)?.get('id') };
});

/** @param {string} database @param {string} prefix */
function withConflicts(database, prefix) {
  const selector = { _id: { $beginsWith: prefix }, _conflicts: { $exists: true } };
  const query = JSON.stringify({ selector, conflicts: true });
  return pager((bookmark) => findPage(database, query, bookmark));
}
