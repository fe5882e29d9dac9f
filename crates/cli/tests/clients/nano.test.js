// nano, the Apache CouchDB client for Node.js.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import connect from 'nano';
import { LIMITS, Server } from './harness.js';
import { DESIGN, byAge, ids, people } from './people.js';

const PEOPLE = people(30);

test('nano', LIMITS, async (t) => {
  const server = await Server.start(t);
  const nano = connect(server.origin);
  await assert.rejects(nano.db.create('people'), { statusCode: 401 });
  await nano.auth('admin', 'secret');
  await nano.db.create('people');
  const db = nano.use('people');
  await db.bulk({ docs: [DESIGN, ...PEOPLE] });

  await t.test('keeps a session, and manages databases', async () => {
    assert.equal((await nano.session()).userCtx.name, 'admin');
    await assert.rejects(nano.db.create('people'), { statusCode: 412, error: 'file_exists' });
    await nano.db.create('a/b');
    assert.deepEqual(await nano.db.list(), ['a/b', 'people']);
    await nano.db.destroy('a/b');
    await assert.rejects(nano.db.get('a/b'), { reason: 'Database does not exist.' });
  });

  await t.test('writes, reads and deletes a document', async () => {
    const id = 'a/b c+é?';
    const { rev } = await db.insert({ n: 1 }, id);
    assert.deepEqual(await db.get(id), { _id: id, _rev: rev, n: 1 });
    assert.equal((await db.head(id)).etag, `"${rev}"`);
    await assert.rejects(db.insert({ n: 2 }, id), { statusCode: 409 });
    await db.destroy(id, rev);
    await assert.rejects(db.get(id), { statusCode: 404, reason: 'deleted' });
    const { rows } = await db.fetch({ keys: [PEOPLE[0]._id, id, 'absent'] });
    assert.deepEqual(
      rows.map((row) => row.error ?? row.doc?.name),
      ['Person 0', undefined, 'not_found'],
    );
  });

  await t.test('queries views and Mango indexes', async () => {
    assert.deepEqual((await db.view('people', 'by_age')).rows, [{ key: null, value: 30 }]);
    const { rows } = await db.view('people', 'by_age', { keys: [20, 21], reduce: false });
    assert.deepEqual(ids(rows), ids(byAge(PEOPLE).slice(0, 6)));
    await db.createIndex({ index: { fields: ['age'] } });
    const { docs } = await db.find({ selector: { age: { $lt: 22 } }, sort: ['age'] });
    assert.deepEqual(ids(docs), ids(rows));
  });

  await t.test('stores attachments, alone and in multipart', async () => {
    const data = Buffer.from(Array.from({ length: 100_000 }, (_, index) => index % 256));
    await db.attachment.insert('alone', 'a.bin', data, 'image/png');
    assert.deepEqual(await buffer(db.attachment.getAsStream('alone', 'a.bin')), data);
    const files = [
      { name: 'z.bin', data, content_type: 'image/png' },
      { name: 'a.txt', data: 'Grüße', content_type: 'text/plain' },
    ];
    await db.multipart.insert({ n: 1 }, files, 'together');
    assert.deepEqual(await db.attachment.get('together', 'z.bin'), data);
    assert.equal(String(await db.attachment.get('together', 'a.txt')), 'Grüße');
    assert((await db.multipart.get('together')).includes(data));
  });

  await t.test('spools the changes, then follows them', async () => {
    const [spooled, followed] = [[], []];
    const since = await new Promise((resolve, reject) => {
      db.changesReader
        .spool({ since: 0, selector: { city: { $exists: true } } })
        .on('batch', (batch) => spooled.push(...batch))
        .on('end', resolve)
        .on('error', reject);
    });
    assert.deepEqual(ids(spooled).sort(), ids(PEOPLE));

    const reader = nano.use('people').changesReader;
    const feed = reader.start({ since, includeDocs: true }).on('change', ({ doc }) => {
      followed.push(doc);
      reader.stop();
    });
    await Promise.all([once(feed, 'end'), db.insert({ _id: 'news' })]);
    assert.deepEqual(ids(followed), ['news']);
  });
});
