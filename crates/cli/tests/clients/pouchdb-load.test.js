// pouchdb-load fills a database from `_dump`, and live replication goes on from there.

import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import PouchDB from 'pouchdb';
import load from 'pouchdb-load';
import { LIMITS, Server, eventually } from './harness.js';
import { DESIGN, ids, people } from './people.js';
import { cancelAtEnd, openLocal, openRemote } from './pouchdb-setup.js';

PouchDB.plugin(load);

const PEOPLE = people(250);
const EVERY_BYTE = Buffer.from(Array.from({ length: 100_000 }, (_, index) => index % 256));

async function setUp(t) {
  const server = await Server.start(t);
  const requests = [];
  const remote = await openRemote(server, 'people', requests);
  await remote.bulkDocs([DESIGN, ...PEOPLE]);
  return { server, requests, remote, local: openLocal(server, 'local') };
}

/** The method and path of every request that this process makes during `action`. */
async function requestsDuring(action) {
  const made = [];
  const note = ({ request }) => made.push(`${request.method} ${request.path.split('?')[0]}`);
  subscribe('http.client.request.start', note);
  await action().finally(() => unsubscribe('http.client.request.start', note));
  return made;
}

async function everyLeaf(database) {
  const { results } = await database.changes({ style: 'all_docs' });
  const leaves = results.flatMap(({ id, changes }) => changes.map(({ rev }) => ({ id, rev })));
  leaves.sort((a, b) => (a.id + a.rev < b.id + b.rev ? -1 : 1));
  const fetched = await database.bulkGet({ docs: leaves, revs: true, attachments: true });
  return fetched.results.flatMap(({ docs }) =>
    docs.map(({ ok: { _attachments = {}, ...doc } }) => ({
      ...doc,
      files: Object.entries(_attachments)
        .map(([name, { data }]) => [name, data])
        .sort(),
    })),
  );
}

/** Replicates live until one new document has come, and checks that nothing else was fetched. */
async function assertHandsOver({ server, requests, remote, local }, options = {}) {
  const { update_seq } = await remote.info();
  requests.length = 0;
  const replication = local.replicate.from(remote, { live: true, ...options });
  cancelAtEnd(server, replication);
  await new Promise((resolve, reject) => replication.once('paused', resolve).on('error', reject));
  const sent = (name) => requests.filter((url) => url.pathname === `/people/${name}`);
  assert.equal(sent('_changes')[0].searchParams.get('since'), update_seq);
  assert.equal(sent('_bulk_get').length + sent('_all_docs').length, 0);

  await remote.put({ _id: 'newcomer', city: 'Oslo' });
  await eventually(() => local.get('newcomer'));
  assert.equal(sent('_bulk_get').length + sent('_all_docs').length, 1);
}

test('one request brings conflicts, deletions, histories and attachments', LIMITS, async (t) => {
  const { server, remote, local } = await setUp(t);
  const [edited, removed] = await Promise.all([0, 1].map((n) => remote.get(PEOPLE[n]._id)));
  const _attachments = {
    'bytes.bin': { content_type: 'application/octet-stream', data: EVERY_BYTE },
    'note.txt': { content_type: 'text/plain', data: Buffer.from('Grüße\n'.repeat(500)) },
  };
  await remote.put({ ...edited, _attachments });
  await remote.remove(removed);
  const rival = { _id: edited._id, _rev: `1-${'0'.repeat(32)}`, name: 'Line\nbreak 🛋' };
  await remote.bulkDocs([rival], { new_edits: false });

  const made = await requestsDuring(() => local.load(`${server.url}/people/_dump`));
  assert.deepEqual(made, ['GET /people/_dump']);
  const leaves = await everyLeaf(local);
  assert.equal(leaves.length, PEOPLE.length + 2);
  assert.deepEqual(leaves, await everyLeaf(remote));

  const { update_seq } = await local.info();
  await local.load(`${server.url}/people/_dump`);
  assert.equal((await local.info()).update_seq, update_seq);
});

test('with `proxy`, live replication fetches only what is new', LIMITS, async (t) => {
  const scene = await setUp(t);
  const proxy = `${scene.server.url}/people`;
  await scene.local.load(`${proxy}/_dump`, { proxy });
  assert.equal((await scene.local.info()).doc_count, PEOPLE.length + 1);
  await assertHandsOver(scene);
});

test('a filtered dump hands over to a replication with the same filter', LIMITS, async (t) => {
  const scene = await setUp(t);
  const proxy = `${scene.server.url}/people`;
  const options = { filter: 'people/in_city', query_params: { city: 'Oslo' } };
  await scene.local.load(`${proxy}/_dump?filter=people/in_city&city=Oslo`, { proxy, ...options });
  const { rows } = await scene.local.allDocs();
  assert.deepEqual(ids(rows), ids(PEOPLE.filter(({ city }) => city === 'Oslo')));
  await assertHandsOver(scene, options);
});
