// Lists a database's indexes with their progress and what they left out.

import { call, tolerate } from '../lib/api.js';
import { designName, indexInfo, listIndexes } from '../lib/designs.js';
import { ask, deleteButton } from '../lib/dialog.js';
import { code, element, link, note, row, spread, stack } from '../lib/dom.js';
import { editor, objectText } from '../lib/editor.js';
import { abbreviate, bytes, count } from '../lib/format.js';
import { documentHref, go } from '../lib/links.js';
import { live } from '../lib/poll.js';
import { badge, button, table } from '../lib/widgets.js';

/** @import { Index } from '../lib/designs.js' */

const HEADINGS = ['Index', 'Kind', 'Design document', 'Size', 'State', 'Skipped', ''];
const EXAMPLE = '{\n  "type": "json",\n  "name": "by-name",\n  "index": {"fields": ["name"]}\n}';

/** @param {string} database @param {AbortSignal} signal */
export async function indexesPage(database, signal) {
  const list = await live(signal, async () => {
    const indexes = await listIndexes(database);
    /** @type {any[] | undefined} Only server admins see the tasks. */
    const tasks = await call('GET', ['_active_tasks']).catch(tolerate(401, 403));
    const rows = await Promise.all(indexes.map((index) => describe(database, index, tasks)));
    return table(HEADINGS, rows, 'There are no indexes yet.');
  });
  const create = button('New index', () => askToCreate(database), { className: 'primary' });
  return stack(spread(note('Indexes build in the background and follow every write.'), create), list);
}

/** @param {string} database @param {Index} index @param {any[] | undefined} tasks */
async function describe(database, index, tasks) {
  const { design, name, kind, definition } = index;
  const info = await indexInfo(database, index).catch((error) => ({ problem: error.message }));
  const task = tasks?.find((other) => other.database === database && other.design_document === design);
  const fields = kind === 'json' && definition?.options?.def?.fields;
  const remove = () => call('DELETE', [database, '_index', design, kind, name]).then(() => go());
  return [
    element('div', { title: name }, abbreviate(name), fields && note(code(JSON.stringify(fields)))),
    kind,
    link(documentHref(database, design), abbreviate(designName(index))),
    bytes(info.sizes?.file ?? info.disk_size),
    state(info, task, tasks !== undefined),
    skipped(database, info),
    (kind === 'json' || kind === 'text') && deleteButton(name, 'Queries that need it will scan or fail.', remove),
  ];
}

/** @param {any} info @param {any} task @param {boolean} seesTasks */
function state(info, task, seesTasks) {
  if (info.problem) return element('div', {}, badge('Failed', 'bad'), note(info.problem));
  if (task) {
    return row(element('progress', { max: 100, value: task.progress, ariaLabel: 'Built' }), `${task.progress}%`);
  }
  const pending = info.updates_pending?.total;
  if (pending > 0) return badge(`${count(pending, 'change')} behind`, 'warning');
  return seesTasks || pending === 0 ? badge('Ready', 'good') : '–';
}

/** @param {string} database @param {any} info */
function skipped(database, info) {
  const { skipped_documents: documents, skipped_attachments: files, last_skipped_attachment: last } = info;
  const kinds = { document: documents, attachment: typeof files === 'number' ? { total: files, last } : files };
  const parts = Object.entries(kinds).filter(([, skips]) => skips?.total > 0).map(([noun, skips]) =>
    element('div', {},
      badge(count(skips.total, noun), 'warning'),
      skips.last && note('Last: ', link(documentHref(database, skips.last.id), skips.last.id), ` – ${skips.last.reason}`)));
  return parts.length > 0 ? stack(...parts) : '–';
}

/** @param {string} database */
function askToCreate(database) {
  const area = editor('Index definition', EXAMPLE, 8);
  const create = () => call('POST', [database, '_index'], { body: objectText(area) }).then(() => go());
  ask('New Mango index', 'Create', create, area);
}
