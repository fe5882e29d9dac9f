// Lists, creates and deletes databases.

import { call, tolerate } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { card, element, fill, link, note, row, spread, stack } from '../lib/dom.js';
import { bytes, number } from '../lib/format.js';
import { PAGE_ROWS } from '../lib/grid.js';
import { go, href } from '../lib/links.js';
import { badge, button, field, form, input, pager, submit, table, toast } from '../lib/widgets.js';

export async function databasesPage() {
  const heading = element('h1', {}, 'Databases');
  const first = await list('').catch(tolerate(401, 403));
  if (!first) return stack(heading, openByName());
  const view = stack(first);
  const prefix = input({ type: 'search', ariaLabel: 'Name begins with', placeholder: 'Name begins with…' });
  const filter = form(async () => fill(view, await list(prefix.value)), prefix);
  const create = button('New database', askToCreate, { className: 'primary' });
  return stack(spread(heading, row(filter, create)), view);
}

/** @param {string} prefix */
const list = (prefix) => pager(async (start = prefix) => {
  const range = { start_key: JSON.stringify(start), end_key: JSON.stringify(`${prefix}\u{10ffff}`) };
  /** @type {{key: string, info?: any}[]} */
  const found = await call('GET', ['_dbs_info'], { query: { ...range, limit: PAGE_ROWS + 1 } });
  const rows = found.slice(0, PAGE_ROWS).map(({ key, info }) => [
    row(link(href('db', key), key), info?.props?.partitioned && badge('partitioned')),
    number(info?.doc_count),
    number(info?.doc_del_count),
    bytes(info?.sizes.active),
    button('Delete', () => askToDelete(key), { className: 'danger', ariaLabel: `Delete ${key}` }),
  ]);
  const whenEmpty = prefix ? 'No name begins with that.' : 'There are no databases yet.';
  const content = table(['Name', 'Documents', 'Deleted', 'Size', ''], rows, whenEmpty);
  return { content, next: found.at(PAGE_ROWS)?.key };
});

function openByName() {
  const name = input({ required: true });
  return card('Open a database', note('Only server admins may list the databases.'),
    form(() => go(href('db', name.value)), field('Name', name), row(submit('Open'))));
}

function askToCreate() {
  const [name, partitioned] = [input({ required: true }), input({ type: 'checkbox' })];
  const create = async () => {
    await call('PUT', [name.value], { query: { partitioned: partitioned.checked || undefined } });
    go(href('db', name.value));
  };
  ask('New database', 'Create', create, field('Name', name), field('Partitioned', partitioned));
}

/** @param {string} database */
function askToDelete(database) {
  const name = input({ required: true });
  const remove = async () => {
    if (name.value !== database) throw new Error(`The name is not ${database}.`);
    await call('DELETE', [database]);
    toast(`Deleted ${database}.`);
    go();
  };
  ask(`Delete ${database}?`, 'Delete', remove,
    note('Its documents and indexes cannot be brought back.'), field('Type its name to confirm', name));
}
