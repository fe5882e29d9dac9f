// couchbackup saves a database and restores it. As a library it reads no settings from the
// environment, and with a password in the URL it signs in at that server alone.

import assert from 'node:assert/strict';
import { createReadStream, createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { test } from 'node:test';
import { promisify } from 'node:util';
import couchbackup from '@cloudant/couchbackup';
import { LIMITS, Server } from './harness.js';
import { DESIGN, people } from './people.js';
import { openRemote } from './pouchdb-setup.js';

const [backup, restore] = [couchbackup.backup, couchbackup.restore].map(promisify);

async function setUp(t) {
  const server = await Server.start(t);
  const [source, target] = [await openRemote(server, 'source'), await openRemote(server, 'target')];
  const written = await source.bulkDocs([...people(120), DESIGN]);
  await source.remove(written[0].id, written[0].rev);
  await source.bulkDocs([{ _id: written[1].id, _rev: '1-0', name: 'Rival' }], { new_edits: false });
  const copy = async (options, restoreOptions = {}) => {
    const path = join(server.directory, 'backup.txt');
    const file = createWriteStream(path);
    const log = options.mode ? {} : { log: join(server.directory, 'backup.log') };
    await backup(`${server.url}/source`, file, { bufferSize: 50, ...log, ...options });
    await finished(file.end());
    return restore(createReadStream(path), `${server.url}/target`, restoreOptions);
  };
  return { source, target, copy };
}

async function everyLeaf(database) {
  const { results } = await database.changes();
  const docs = results
    .map(({ id }) => id)
    .sort()
    .map((id) => ({ id }));
  return (await database.bulkGet({ docs, revs: true, attachments: true })).results;
}

test('a full backup restores every leaf, with history and attachments', LIMITS, async (t) => {
  const { source, target, copy } = await setUp(t);
  await source.putAttachment('photo', 'a.png', Buffer.from([0, 255, 10]), 'image/png');
  assert.equal((await copy({ attachments: true }, { attachments: true })).total, 123);
  assert.deepEqual(await everyLeaf(target), await everyLeaf(source));
});

test('a shallow backup restores the winners', LIMITS, async (t) => {
  const { source, target, copy } = await setUp(t);
  assert.equal((await copy({ mode: 'shallow' })).total, 120);
  const options = { include_docs: true };
  assert.deepEqual(await target.allDocs(options), await source.allDocs(options));
});

test('a restore sees that its target is not empty', LIMITS, async (t) => {
  const { target, copy } = await setUp(t);
  await target.put({ _id: 'precious' });
  await assert.rejects(copy({}), { name: 'DatabaseNotEmpty' });
});
