// Chaise's replicator against the HTTP layer of PouchDB Server, in both directions.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { test } from 'node:test';
import expressPouchDB from 'express-pouchdb';
import PouchDB from 'pouchdb';
import { Server } from './harness.js';

async function leaves(database) {
  const { results } = await database.changes();
  const options = { open_revs: 'all', revs: true, attachments: true };
  const all = await Promise.all(results.map(({ id }) => database.get(id, options)));
  const name = (leaf) => `${leaf._id} ${leaf._rev}`;
  return Object.fromEntries(all.flat().map(({ ok }) => [name(ok), ok]));
}

test('pulls from and pushes to PouchDB Server', async (t) => {
  const server = await Server.start(t);
  const Pouch = PouchDB.defaults({ prefix: `${server.directory}/pouch-` });
  const site = createServer(expressPouchDB(Pouch, { mode: 'minimumForPouchDB' }));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  server.defer(() => site.close().closeAllConnections());
  const remote = (name) => `http://127.0.0.1:${site.address().port}/${name}`;
  const replicate = async (source, target) => {
    const answer = await fetch(new URL('/_replicate', new URL(server.url).origin), {
      method: 'POST',
      headers: { authorization: `Basic ${btoa('admin:secret')}`, 'content-type': 'application/json' },
      body: JSON.stringify({ source, target, create_target: true, worker_batch_size: 2 }),
    });
    const result = await answer.json();
    assert.equal(answer.status, 200, JSON.stringify(result));
    return result;
  };

  const original = new PouchDB(remote('original'));
  const file = (text) => ({ content_type: 'text/plain', data: btoa(text) });
  await original.put({ _id: 'files', _attachments: { empty: file(''), 'a b': file('x'.repeat(1e5)) } });
  await original.remove('gone', (await original.put({ _id: 'gone' })).rev);
  const forks = ['a', 'b'].map((hash) => ({ _id: 'fork', _rev: `1-${hash.repeat(32)}` }));
  await original.bulkDocs(forks, { new_edits: false });

  for (const [source, target] of [[remote('original'), 'db'], ['db', remote('copy')]]) {
    assert.equal((await replicate(source, target)).history[0].docs_written, 4);
    assert.equal((await replicate(source, target)).no_changes, true);
  }
  assert.deepEqual(await leaves(new PouchDB(remote('copy'))), await leaves(original));
});
