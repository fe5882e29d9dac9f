// React components on use-pouchdb's hooks follow a database on the server.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createElement } from 'react';
import renderer from 'react-test-renderer';
import hooks from 'use-pouchdb';
import { LIMITS, Server, eventually } from './harness.js';
import { DESIGN, byAge, ids, people } from './people.js';
import { openRemote } from './pouchdb-setup.js';

const PEOPLE = people(12);

/** Mounts a component that calls `useHook`, and waits for `read` of its result to be `before`. */
async function mount(t, useHook, read, before) {
  const server = await Server.start(t);
  const requests = [];
  const db = await openRemote(server, 'people', requests);
  await db.bulkDocs([DESIGN, ...PEOPLE]);
  let result;
  const Component = () => ((result = useHook()), null);
  const root = renderer.create(
    createElement(hooks.Provider, { pouchdb: db }, createElement(Component)),
  );
  server.defer(() => renderer.act(() => root.unmount()));
  const shows = (expected) =>
    eventually(() => {
      assert.ifError(result.error);
      assert.deepEqual(read(result), expected);
    });
  await shows(before);

  // The hooks follow from `now`, so a write counts only once their feed has a place in the log.
  const hasPlace = (url) =>
    url.pathname.endsWith('_changes') && url.searchParams.get('since') !== 'now';
  await eventually(async () => {
    if (requests.some(hasPlace)) return;
    await db.remove('tick', (await db.put({ _id: 'tick' })).rev);
    assert.fail('the feed has not begun');
  });
  const edit = async (id, fields) => db.put({ ...(await db.get(id)), ...fields });
  return { db, edit, shows };
}

test('useDoc follows an edit', LIMITS, async (t) => {
  const [{ _id, name }] = PEOPLE;
  const { edit, shows } = await mount(
    t,
    () => hooks.useDoc(_id),
    ({ doc }) => doc?.name,
    name,
  );
  await edit(_id, { name: 'Renamed' });
  await shows('Renamed');
});

test('useAllDocs follows an addition and a deletion', LIMITS, async (t) => {
  const useRange = () => hooks.useAllDocs({ startkey: 'person:', endkey: 'person:\ufff0' });
  const { db, edit, shows } = await mount(t, useRange, ({ rows }) => ids(rows), ids(PEOPLE));
  await db.put({ _id: 'person:new' });
  await shows([...ids(PEOPLE), 'person:new']);
  await edit('person:new', { _deleted: true });
  await shows(ids(PEOPLE));
});

test('useFind makes its index and follows a document into the answer', LIMITS, async (t) => {
  const useOldest = () =>
    hooks.useFind({ index: { fields: ['age'] }, selector: { age: { $gte: 27 } }, sort: ['age'] });
  const oldest = ids(byAge(PEOPLE.filter(({ age }) => age >= 27)));
  const { edit, shows } = await mount(t, useOldest, ({ docs }) => ids(docs), oldest);
  await edit(PEOPLE[0]._id, { age: 99 });
  await shows([...oldest, PEOPLE[0]._id]);
});

test('useView follows a reduction', LIMITS, async (t) => {
  const useCount = () => hooks.useView('people/by_age', { startkey: 20, endkey: 29 });
  const { edit, shows } = await mount(t, useCount, ({ rows }) => rows[0]?.value, PEOPLE.length);
  await edit(PEOPLE[0]._id, { age: 99 });
  await shows(PEOPLE.length - 1);
});
