// PouchDB syncs with the server as it does with CouchDB.

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import PouchDB from 'pouchdb';
import { Server, eventually } from './harness.js';

const LIMITS = { timeout: 300_000 };
const EVERY_BYTE = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 256));

async function setUp(t) {
  const server = await Server.start(t);
  const requests = [];
  const remote = new PouchDB(`${server.url}/notes`, {
    fetch(url, options) {
      requests.push(new URL(url));
      return PouchDB.fetch(url, options);
    },
  });
  await remote.info();
  const open = (name) => {
    const database = new PouchDB(join(server.directory, name));
    server.defer(() => database.close());
    return database;
  };
  const syncLive = (local) => {
    const sync = local.sync(remote, { live: true, retry: true, back_off_function: () => 100 });
    const ended = new Promise((resolve) => sync.on('complete', resolve).on('error', resolve));
    server.defer(() => (sync.cancel(), ended));
  };
  return { server, remote, requests, open, syncLive };
}

/** Each document's winner, and every leaf with its history and the bytes of its attachments. */
async function contents(database) {
  const { results } = await database.changes({ style: 'all_docs' });
  const documents = {};
  for (const { id } of results) {
    const leaves = await database.get(id, { open_revs: 'all', revs: true, attachments: true });
    const { rows } = await database.allDocs({ keys: [id] });
    documents[id] = { winner: rows[0].value.rev, leaves: {} };
    for (const { ok: leaf } of leaves) {
      const files = Object.entries(leaf._attachments ?? {});
      const kept = files.map(([name, file]) => [name, [file.content_type, file.data]]);
      documents[id].leaves[leaf._rev] = { ...leaf, _attachments: Object.fromEntries(kept) };
    }
  }
  return documents;
}

function converged(local, remote) {
  return eventually(async () => assert.deepEqual(await contents(local), await contents(remote)));
}

async function edit(database, id, fields) {
  return database.put({ ...(await database.get(id)), ...fields });
}

function numbered(prefix, count) {
  return Array.from({ length: count }, (_, n) => ({ _id: `${prefix}-${n}`, n }));
}

test('edits and deletions travel both ways while live', LIMITS, async (t) => {
  const { remote, open, syncLive } = await setUp(t);
  const local = open('local');
  syncLive(local);

  await local.bulkDocs(['here', 'a/b+c d?', 'żółć 😀', '_design/app'].map((_id) => ({ _id })));
  await remote.bulkDocs([{ _id: 'there' }, { _id: 'nested', list: [1.5, null, { é: true }] }]);
  await converged(local, remote);
  assert.equal((await remote.info()).doc_count, 6);

  await edit(remote, 'here', { by: 'remote' });
  await edit(local, 'there', { by: 'local' });
  await local.remove(await local.get('nested'));
  await remote.remove(await remote.get('a/b+c d?'));
  await converged(local, remote);
  assert.equal((await local.get('here')).by, 'remote');
  assert.equal((await remote.get('there')).by, 'local');
  await assert.rejects(remote.get('nested'), { status: 404, reason: 'deleted' });
  await assert.rejects(local.get('a/b+c d?'), { status: 404, reason: 'deleted' });

  await local.put({ _id: 'nested', again: true });
  await converged(local, remote);
  assert.match((await remote.get('nested'))._rev, /^3-/);
});

test('a conflict has the same winner on both sides, and can be resolved', LIMITS, async (t) => {
  const { remote, open, syncLive } = await setUp(t);
  const local = open('local');
  await local.bulkDocs([{ _id: 'both edit' }, { _id: 'one deletes' }]);
  await local.sync(remote);

  const edits = [await edit(local, 'both edit', { by: 1 }), await edit(remote, 'both edit', { by: 2 })];
  await edit(local, 'one deletes', { kept: true });
  await remote.remove(await remote.get('one deletes'));
  syncLive(local);
  await converged(local, remote);

  const [loser, winner] = edits.map(({ rev }) => rev).sort();
  const conflicted = await remote.get('both edit', { conflicts: true });
  assert.deepEqual([conflicted._rev, conflicted._conflicts], [winner, [loser]]);
  assert.equal((await remote.get('one deletes')).kept, true);

  await local.remove('both edit', winner);
  await converged(local, remote);
  const resolved = await remote.get('both edit', { conflicts: true });
  assert.deepEqual([resolved._rev, resolved._conflicts], [loser, undefined]);
});

test('attachments travel both ways, empty and unchanged ones too', LIMITS, async (t) => {
  const { remote, open, syncLive } = await setUp(t);
  const local = open('local');
  syncLive(local);

  const _attachments = {
    'bytes.bin': { content_type: 'application/octet-stream', data: EVERY_BYTE },
    'folder/é.txt': { content_type: 'text/plain', data: Buffer.from('héllo') },
    empty: { content_type: 'text/plain', data: '' },
  };
  await local.put({ _id: 'up', _attachments });
  await remote.putAttachment('down', 'picture', EVERY_BYTE, 'image/png');
  await converged(local, remote);
  assert(EVERY_BYTE.equals(await remote.getAttachment('up', 'bytes.bin')));
  assert(EVERY_BYTE.equals(await local.getAttachment('down', 'picture')));

  await edit(local, 'down', { title: 'the attachment stays' });
  await remote.removeAttachment('up', 'bytes.bin', (await remote.get('up'))._rev);
  await converged(local, remote);

  const fresh = open('fresh');
  await fresh.replicate.from(remote);
  assert.deepEqual(await contents(fresh), await contents(local));
  assert.deepEqual(Object.keys((await fresh.get('up'))._attachments).sort(), ['empty', 'folder/é.txt']);
  assert(EVERY_BYTE.equals(await fresh.getAttachment('down', 'picture')));
});

for (const [signal, end] of [['SIGTERM', 'stop'], ['SIGKILL', 'kill']]) {
  test(`replication resumes from its checkpoints after ${signal}`, LIMITS, async (t) => {
    const { server, remote, requests, open } = await setUp(t);
    const local = open('local');
    await local.bulkDocs(numbered('local', 250));
    await remote.bulkDocs(numbered('remote', 250));
    const first = await local.replicate.from(remote);
    await local.replicate.to(remote);

    await server[end]();
    await server.launch();
    requests.length = 0;
    await local.put({ _id: 'later here' });
    const pushed = await local.replicate.to(remote);
    assert.equal(pushed.docs_written, 1);
    // Starting over would ask about 500 documents, 100 at a time.
    assert.equal(requests.filter((url) => url.pathname.endsWith('/_revs_diff')).length, 1);

    await remote.put({ _id: 'later there' });
    const pulled = await local.replicate.from(remote);
    assert.equal(pulled.docs_written, 1);
    const feed = requests.find((url) => url.pathname.endsWith('/_changes'));
    assert.equal(feed.searchParams.get('since'), first.last_seq);
    // The server must take that sequence as its own, and not start over.
    assert.equal((await remote.changes({ since: first.last_seq })).results.length, 252);
    assert.equal((await local.info()).doc_count, 502);
  });

  test(`a live sync carries on after ${signal}`, LIMITS, async (t) => {
    const { server, remote, open, syncLive } = await setUp(t);
    const local = open('local');
    syncLive(local);
    await remote.put({ _id: 'before' });
    await converged(local, remote);

    await server[end]();
    await edit(local, 'before', { edited: 'offline' });
    await server.launch();
    await remote.put({ _id: 'after' });
    await converged(local, remote);
    assert.equal((await remote.get('before')).edited, 'offline');
    assert.equal((await local.info()).doc_count, 2);
  });
}
