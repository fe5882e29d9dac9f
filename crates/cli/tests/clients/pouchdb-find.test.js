// PouchDB queries the server directly: indexes, and paging in both directions.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LIMITS, Server } from './harness.js';
import { DESIGN, byAge, ids, people } from './people.js';
import { openRemote } from './pouchdb-setup.js';

const PEOPLE = people(47);
const PAGE = 10;

/** Every item, read in pages. `read` is given the last item of the page before, and the count. */
async function walk(read) {
  const items = [];
  for (;;) {
    const page = await read(items.at(-1), items.length);
    items.push(...page);
    assert(items.length <= PEOPLE.length, 'the pages overlap');
    if (page.length < PAGE) return items;
  }
}

test('PouchDB with pouchdb-find over HTTP', LIMITS, async (t) => {
  const db = await openRemote(await Server.start(t), 'people');
  await db.bulkDocs([DESIGN, ...PEOPLE]);
  await db.createIndex({ index: { fields: ['age'] } });

  await t.test('an index is created, exists, is used and is deleted', async () => {
    const index = { fields: ['city', 'age'], name: 'by-city' };
    assert.equal((await db.createIndex({ index })).result, 'created');
    assert.equal((await db.createIndex({ index })).result, 'exists');
    const query = { selector: { city: 'Oslo', age: { $gte: 25 } }, sort: ['city', 'age'] };
    assert.equal((await db.explain(query)).index.name, 'by-city');
    const expected = byAge(PEOPLE.filter(({ city, age }) => city === 'Oslo' && age >= 25));
    assert.deepEqual(ids((await db.find(query)).docs), ids(expected));

    const listed = async () =>
      (await db.getIndexes()).indexes.find(({ name }) => name === 'by-city');
    await db.deleteIndex(await listed());
    assert.equal(await listed(), undefined);
  });

  await t.test('a query without an index is answered, with a warning', async () => {
    const found = await db.find({ selector: { name: { $regex: '^Person 4.$' } }, fields: ['_id'] });
    assert.deepEqual(
      found.docs,
      PEOPLE.slice(40).map(({ _id }) => ({ _id })),
    );
    assert.match(found.warning, /No matching index/);
  });

  for (const descending of [false, true]) {
    const way = descending ? 'back' : 'forward';
    const inOrder = (list) => ids(descending ? list.toReversed() : list);
    const options = { descending, limit: PAGE };
    const byAgeQuery = {
      selector: { age: { $gt: null } },
      sort: [{ age: descending ? 'desc' : 'asc' }],
      limit: PAGE,
    };

    await t.test(`allDocs pages ${way}`, async () => {
      const [startkey, endkey] = descending
        ? ['person:\ufff0', 'person:']
        : ['person:', 'person:\ufff0'];
      const rows = await walk(async (last) => {
        const from = last ? { startkey: last.id, skip: 1 } : { startkey };
        return (await db.allDocs({ ...options, ...from, endkey })).rows;
      });
      assert.deepEqual(ids(rows), inOrder(PEOPLE));
    });

    await t.test(`query pages ${way} through equal keys`, async () => {
      // PouchDB cannot send `startkey_docid`, so its users skip the rows of the key seen so far.
      const seen = [];
      const rows = await walk(async (last) => {
        const from = last && {
          startkey: last.key,
          skip: seen.filter((row) => row.key === last.key).length,
        };
        const page = await db.query('people/by_age', { ...options, ...from, reduce: false });
        assert.equal(page.total_rows, PEOPLE.length);
        seen.push(...page.rows);
        return page.rows;
      });
      assert.deepEqual(ids(rows), inOrder(byAge(PEOPLE)));
    });

    await t.test(`find pages ${way} by bookmark and by skip`, async () => {
      let bookmark;
      const marked = await walk(async () => {
        const page = await db.find({ ...byAgeQuery, bookmark });
        bookmark = page.bookmark;
        return page.docs;
      });
      assert.deepEqual(ids(marked), inOrder(byAge(PEOPLE)));
      const skipped = await walk(async (_, skip) => (await db.find({ ...byAgeQuery, skip })).docs);
      assert.deepEqual(skipped, marked);
    });

    await t.test(`find pages ${way} by id`, async () => {
      const docs = await walk(async (last) => {
        const _id = descending ? { $lt: last?._id ?? '\ufff0' } : { $gt: last?._id ?? null };
        const sort = [{ _id: descending ? 'desc' : 'asc' }];
        return (await db.find({ selector: { _id }, sort, limit: PAGE })).docs;
      });
      assert.deepEqual(ids(docs), inOrder(PEOPLE));
    });
  }
});
