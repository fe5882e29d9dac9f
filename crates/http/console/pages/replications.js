// Lists, starts and ends replications.

import { call, tolerate } from '../lib/api.js';
import { ask, deleteButton } from '../lib/dialog.js';
import { element, link, note, row, spread, stack } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { documentHref, go } from '../lib/links.js';
import { live } from '../lib/poll.js';
import { badge, button, field, input, table } from '../lib/widgets.js';

const HEADINGS = ['Source', 'Target', 'State', 'Written', 'Refused', 'Pending', 'Document', ''];

/** @type {Record<string, import('../lib/widgets.js').Tone>} */
const TONES = { running: 'good', completed: 'good', crashing: 'bad', error: 'bad', failed: 'bad' };

/** @param {AbortSignal} signal */
export async function replicationsPage(signal) {
  const list = await live(signal, async () => {
    // The first is a 404 until `_replicator` exists.
    const { docs = [] } = (await call('GET', ['_scheduler', 'docs']).catch(tolerate(404))) ?? {};
    const { jobs } = await call('GET', ['_scheduler', 'jobs']);
    const withoutDocument = jobs.filter((/** @type {any} */ job) => !job.doc_id);
    return table(HEADINGS, [...docs, ...withoutDocument].map(describe), 'There are no replications yet.');
  });
  const create = button('New replication', askToCreate, { className: 'primary' });
  return stack(spread(element('h1', {}, 'Replications'), create), list);
}

/** @param {any} replication a row of `_scheduler/docs` or `_scheduler/jobs` */
function describe({ id, source, target, state, info, database, doc_id: documentId, pid }) {
  const shown = state ?? (pid ? 'running' : info?.error ? 'crashing' : 'pending');
  async function end() {
    if (documentId) {
      const { _rev: rev } = await call('GET', [database, documentId]);
      await call('DELETE', [database, documentId], { query: { rev } });
    } else {
      await call('POST', ['_replicate'], { body: { replication_id: id, cancel: true } });
    }
    go();
  }
  return [
    source,
    target,
    element('div', {}, badge(shown, TONES[shown]), info?.error && note(info.error)),
    ...[info?.docs_written, info?.doc_write_failures, info?.changes_pending].map(number),
    documentId ? link(documentHref(database, documentId), documentId) : '–',
    deleteButton(`replication ${documentId ?? id}`, 'It stops. The documents that it copied stay.', end),
  ];
}

function askToCreate() {
  const [source, target] = [input({ required: true }), input({ required: true })];
  const [continuous, createTarget] = [input({ type: 'checkbox' }), input({ type: 'checkbox', checked: true })];
  async function create() {
    const { userCtx } = await call('GET', ['_session']);
    await call('PUT', ['_replicator']).catch(tolerate(412));
    const body = {
      source: source.value.trim(),
      target: target.value.trim(),
      continuous: continuous.checked,
      create_target: createTarget.checked,
      user_ctx: userCtx,
    };
    await call('POST', ['_replicator'], { body });
    go();
  }
  ask('New replication', 'Start', create,
    note('Each end is the name of a database here, or a URL with its credentials.'),
    field('Source', source),
    field('Target', target),
    row(field('Continuous', continuous), field('Create the target', createTarget)));
}
