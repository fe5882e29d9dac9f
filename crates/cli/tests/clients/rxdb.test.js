// Two RxDB databases meet through the server. The dev-mode plugin, which reports to RxDB's
// makers, must stay out of this file.

import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { createRxDatabase } from 'rxdb';
import {
  getFetchWithCouchDBAuthorization,
  replicateCouchDB,
} from 'rxdb/plugins/replication-couchdb';
import { getRxStorageMemory } from 'rxdb/plugins/storage-memory';
import { LIMITS, Server, eventually } from './harness.js';
import { openRemote } from './pouchdb-setup.js';

const schema = {
  version: 0,
  type: 'object',
  primaryKey: 'id',
  properties: { id: { type: 'string', maxLength: 40 }, title: { type: 'string' } },
  required: ['id'],
};

async function openDevice(server, errors) {
  const name = `device-${randomUUID()}`;
  const database = await createRxDatabase({
    name,
    storage: getRxStorageMemory(),
    multiInstance: false,
  });
  const { tasks } = await database.addCollections({ tasks: { schema } });
  // RxDB leaves its last long poll open when it closes.
  const requests = new AbortController();
  const authorized = getFetchWithCouchDBAuthorization('admin', 'secret');
  server.defer(async () => (await database.close(), requests.abort()));
  const replicate = (live) => {
    const replication = replicateCouchDB({
      replicationIdentifier: name,
      collection: tasks,
      url: `${server.origin}/tasks/`,
      fetch: (url, options) => authorized(url, { ...options, signal: requests.signal }),
      live,
      retryTime: 100,
      pull: { batchSize: 10 },
      push: { batchSize: 10 },
    });
    replication.error$.subscribe((error) => errors.push(error));
    return replication;
  };
  const titles = async () => (await tasks.find().exec()).map(({ title }) => title);
  const edit = async (id, title) => (await tasks.findOne(id).exec()).incrementalPatch({ title });
  return { tasks, replicate, titles, edit };
}

async function setUp(t) {
  const server = await Server.start(t);
  const errors = [];
  const remote = await openRemote(server, 'tasks');
  return {
    remote,
    errors,
    a: await openDevice(server, errors),
    b: await openDevice(server, errors),
  };
}

test('a first sync comes in batches', LIMITS, async (t) => {
  const { remote, errors, a, b } = await setUp(t);
  const titles = Array.from({ length: 35 }, (_, n) => `task ${n + 10}`);
  await a.tasks.bulkInsert(titles.map((title) => ({ id: title, title })));
  await a.replicate(false).awaitInSync();
  assert.equal((await remote.info()).doc_count, titles.length);
  await b.replicate(false).awaitInitialReplication();
  assert.deepEqual(await b.titles(), titles);
  assert.deepEqual(errors, []);
});

test('live sync carries edits, a deletion, and the same id again', LIMITS, async (t) => {
  const { remote, errors, a, b } = await setUp(t);
  const replications = [a.replicate(true), b.replicate(true)];
  const bothShow = async (titles) => {
    await eventually(async () => {
      // RxDB polls from `now`, so it would miss a write that came before its first poll.
      replications.forEach((replication) => replication.reSync());
      assert.deepEqual([await a.titles(), await b.titles()], [titles, titles]);
    });
    await Promise.all(replications.map((replication) => replication.awaitInSync()));
  };
  await a.tasks.insert({ id: 'one', title: 'new' });
  await bothShow(['new']);
  await b.edit('one', 'edited');
  await bothShow(['edited']);
  await a.tasks.findOne('one').remove();
  await bothShow([]);
  await b.tasks.insert({ id: 'one', title: 'again' });
  await bothShow(['again']);

  // Now with no nudge: only the long polls can bring this.
  await eventually(async () => {
    const shown = [await a.titles(), await b.titles()].flat();
    await remote.put({ ...(await remote.get('one')), title: 'pushed' });
    assert.deepEqual(shown, ['pushed', 'pushed']);
  });
  assert.deepEqual(errors, []);
});

test('of two offline edits, the one that reached the server first wins', LIMITS, async (t) => {
  const { remote, errors, a, b } = await setUp(t);
  const sync = async (device) => {
    const replication = device.replicate(false);
    await replication.awaitInitialReplication();
    await replication.cancel();
  };
  await a.tasks.insert({ id: 'one', title: 'new' });
  for (const device of [a, b]) await sync(device);
  await a.edit('one', 'first');
  await b.edit('one', 'second');
  for (const device of [a, b]) await sync(device);
  await eventually(async () => assert.deepEqual(await b.titles(), ['first']));
  const stored = await remote.get('one', { conflicts: true });
  assert.deepEqual([stored.title, stored._conflicts, errors], ['first', undefined, []]);
});
