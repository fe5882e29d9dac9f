// IBM's Cloudant SDK for Node.js. It is given its URL and authenticator, so it looks for neither
// in the environment and never turns to IAM.

import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import sdk from '@ibm-cloud/cloudant';
import { LIMITS, Server, eventually } from './harness.js';
import { DESIGN, byAge, ids, people } from './people.js';

const { ChangesFollower, CloudantV1, CouchdbSessionAuthenticator, PagerType, Pagination } = sdk;
const PEOPLE = people(30);
const db = 'people';

test('@ibm-cloud/cloudant', LIMITS, async (t) => {
  const server = await Server.start(t);
  const authenticator = new CouchdbSessionAuthenticator({ username: 'admin', password: 'secret' });
  const client = new CloudantV1({ authenticator });
  client.setServiceUrl(server.origin);
  await client.putDatabase({ db, partitioned: true });
  const design = { ...DESIGN, options: { partitioned: false }, filters: undefined };
  await client.postBulkDocs({ db, bulkDocs: { docs: [design, ...PEOPLE] } });

  await t.test('signs in and describes a database', async () => {
    assert.equal((await client.getSessionInformation()).result.userCtx.name, 'admin');
    assert.equal((await client.getDatabaseInformation({ db })).result.docCount, 31);
    await assert.rejects(client.putDatabase({ db }), { status: 412 });
  });

  await t.test('writes, reads and deletes a document with an attachment', async () => {
    const target = { db, docId: 'note:a/b é' };
    const { rev } = (await client.putDocument({ ...target, document: { n: 1 } })).result;
    await assert.rejects(client.putDocument({ ...target, document: {} }), { status: 409 });
    const file = { ...target, attachmentName: 'a.txt' };
    const attachment = Buffer.from('Grüße');
    await client.putAttachment({ ...file, rev, attachment, contentType: 'text/plain' });
    assert.deepEqual(await buffer((await client.getAttachment(file)).result), attachment);
    const { result } = await client.getDocument(target);
    assert.equal(result.n, 1);
    await client.deleteDocument({ ...target, rev: result._rev });
    await assert.rejects(client.headDocument(target), { status: 404 });
  });

  await t.test('pages through documents, views, queries and searches', async () => {
    await client.postIndex({ db, index: { fields: [{ age: 'asc' }] }, partitioned: false });
    const indexes = { ages: { index: 'function (doc) { index("age", doc.age) }' } };
    const designDocument = { indexes, options: { partitioned: false } };
    await client.putDesignDocument({ db, ddoc: 'search', designDocument });
    const all = async (type, params) =>
      ids(
        await Pagination.newPagination(client, type, { db, limit: 7, ...params })
          .pager()
          .getAll(),
      );

    const ordered = ids(byAge(PEOPLE));
    assert.deepEqual(await all(PagerType.POST_ALL_DOCS, { startKey: 'person:' }), ids(PEOPLE));
    assert.deepEqual(
      await all(PagerType.POST_PARTITION_ALL_DOCS, { partitionKey: 'person' }),
      ids(PEOPLE),
    );
    assert.deepEqual(
      await all(PagerType.POST_VIEW, { ddoc: 'people', view: 'by_age', reduce: false }),
      ordered,
    );
    const query = { selector: { age: { $gt: 0 } }, sort: [{ age: 'asc' }] };
    assert.deepEqual(await all(PagerType.POST_FIND, query), ordered);
    const search = { ddoc: 'search', index: 'ages', query: 'age:[20 TO 24]' };
    assert.deepEqual(
      (await all(PagerType.POST_SEARCH, search)).sort(),
      ordered.slice(0, 15).sort(),
    );
  });

  await t.test('follows the changes', async () => {
    const params = { db, includeDocs: true, filter: '_selector', selector: { city: 'Oslo' } };
    const past = await new ChangesFollower(client, params).startOneOff().toArray();
    assert.deepEqual(ids(past).sort(), ids(PEOPLE.filter(({ city }) => city === 'Oslo')));

    const follower = new ChangesFollower(client, { ...params, since: past.at(-1).seq, limit: 1 });
    const heard = [];
    follower.start().on('data', (change) => heard.push(change));
    await client.postDocument({ db, document: { _id: 'person:new', city: 'Oslo' } });
    await eventually(() => assert(heard.length > 0));
    assert.deepEqual(ids(heard), ['person:new']);
  });
});
