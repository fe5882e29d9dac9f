// The heading and tabs around the pages of one database.

import { call } from '../lib/api.js';
import { element, note, spread, stack } from '../lib/dom.js';
import { bytes, count } from '../lib/format.js';
import { href } from '../lib/links.js';
import { failure, tabs } from '../lib/widgets.js';
import { documentPage } from './document.js';
import { documentsPage } from './documents.js';
import { indexesPage } from './indexes.js';
import { permissionsPage } from './permissions.js';
import { queryPage } from './query.js';
import { searchPage } from './search.js';

/** @type {Record<string, (database: string, signal: AbortSignal) => Promise<HTMLElement>>} */
const TABS = {
  Documents: documentsPage,
  Query: queryPage,
  Search: searchPage,
  Indexes: indexesPage,
  Permissions: permissionsPage,
};

/** @param {string[]} segments @param {AbortSignal} signal */
export async function databasePage([database, section, id], signal) {
  const info = await call('GET', [database]);
  const names = Object.keys(TABS);
  const current = names.find((name) => name.toLowerCase() === section) ?? 'Documents';
  const content = id || section === 'new' ? documentPage(database, id) : TABS[current](database, signal);
  return stack(
    spread(element('h1', {}, database), note(`${count(info.doc_count, 'document')} · ${bytes(info.sizes.active)}`)),
    tabs('Database', names.map((name) => [name, href('db', database, name.toLowerCase()), name === current])),
    await content.catch(failure),
  );
}
