// A data grid on PouchDB. Its ids come from pouchdb-collate, so they hold NUL characters.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import collate from 'pouchdb-collate';
import { LIMITS, Server, eventually } from './harness.js';
import { byAge, ids, people } from './people.js';
import { cancelAtEnd, openLocal, openRemote } from './pouchdb-setup.js';

const { parseIndexableString, toIndexableString } = collate;
// Negative numbers and fractions too, whose encodings differ most from their order as text.
const ROWS = people(60)
  .map((person, n) => ({ ...person, _id: toIndexableString([person.city, (n - 20) * 2.5]) }))
  .sort((a, b) => (a._id < b._id ? -1 : 1));
const inCity = (name) => ROWS.filter(({ city }) => city === name);

test('a data grid', LIMITS, async (t) => {
  const server = await Server.start(t);
  const db = await openRemote(server, 'grid');
  await db.bulkDocs(ROWS.toReversed());
  await db.createIndex({ index: { fields: ['city', 'age'] } });
  const page = async (filter, direction, number) => {
    const sort = [{ city: direction }, { age: direction }];
    const selector = { age: { $gt: null }, ...filter };
    return (await db.find({ selector, sort, skip: number * 5, limit: 5 })).docs;
  };

  await t.test('reads a range of ids in the order of their parts', async () => {
    const { rows } = await db.allDocs({
      startkey: toIndexableString(['Oslo']).slice(0, -1),
      endkey: toIndexableString(['Oslo', {}]),
    });
    assert.deepEqual(ids(rows), ids(inCity('Oslo')));
    const numbers = rows.map(({ id }) => parseIndexableString(id)[1]);
    assert.deepEqual(
      numbers,
      numbers.toSorted((a, b) => a - b),
    );
  });

  await t.test('filters, sorts and pages', async () => {
    const filter = { city: 'Zürich', name: { $regex: '(?i)^person [1-5]' } };
    const expected = byAge(inCity('Zürich').filter(({ name }) => /^Person [1-5]/.test(name)));
    for (const [direction, rows] of [
      ['asc', expected],
      ['desc', expected.toReversed()],
    ]) {
      const pages = await Promise.all([0, 1, 2, 3, 4].map((n) => page(filter, direction, n)));
      assert.deepEqual(ids(pages.flat()), ids(rows));
    }
  });

  await t.test('copies its rows to the browser', async () => {
    const local = openLocal(server, 'local');
    await local.replicate.from(db, { selector: { city: 'Lima' } });
    assert.deepEqual(ids((await local.allDocs()).rows), ids(inCity('Lima')));
  });

  await t.test('hears of edits to its rows, and of no others', async () => {
    const [filter, heard] = [{ city: 'Oslo' }, []];
    const since = (await db.info()).update_seq;
    const feed = db.changes({ since, live: true, include_docs: true, selector: filter });
    cancelAtEnd(server, feed).on('change', ({ doc }) => heard.push(doc));

    await db.put({ ...(await db.get(inCity('Lima')[0]._id)), age: 99 });
    const row = await db.get(inCity('Oslo')[0]._id);
    const { rev } = await db.put({ ...row, age: 99 });
    await eventually(() => assert(heard.length > 0));
    assert.deepEqual(heard, [{ ...row, _rev: rev, age: 99 }]);
    assert.equal((await page(filter, 'desc', 0))[0]._id, row._id);

    await db.put({ ...heard[0], _deleted: true });
    await eventually(() => assert(heard[1]._deleted));
    assert(!ids(await page(filter, 'desc', 0)).includes(row._id));
  });
});
