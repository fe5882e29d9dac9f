// The console at /_utils, used in Chromium. CHAISE_SCREENSHOTS names a folder for pictures of it.
/* global document, window */

import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { Browser } from './browser.js';
import { Server, eventually } from './harness.js';

const MARKUP = '<img src=x onerror=alert(1)> #/?%+';
const TOWNS = ['Oslo', 'Bergen', 'Lund', 'Turku', 'Aarhus', 'Tromsø', 'Visby'];

test('the console', async (t) => {
  const server = await Server.start(t, '[chttpd_auth]\niterations = 10\n');
  const { origin } = new URL(server.url);
  async function send(method, path, body) {
    const headers = { Authorization: `Basic ${btoa('admin:secret')}`, 'Content-Type': 'application/json' };
    return fetch(origin + path, { method, headers, body: JSON.stringify(body) });
  }
  const read = async (path) => (await send('GET', path)).json();

  const page = await (await Browser.start(t)).open(`${origin}/_utils`);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on('request', (request) => request.url().startsWith(origin) || faults.push(request.url()));

  const role = (kind, name, within = page) => within.getByRole(kind, { name, exact: true });
  const press = (name, within) => role('button', name, within).click();
  const confirm = (name) => press(name, page.getByRole('dialog'));
  const type = (label, text) => page.getByLabel(label, { exact: true }).fill(text);
  const see = (text) => page.getByText(text).first().waitFor();
  const visit = (path) => page.goto(`${origin}/_utils/#/${path}`);
  const figure = (name) => page.locator(`dt:text-is("${name}") + dd`).textContent();
  const text = role('textbox', 'Document');

  /** Checks that the page fits a phone. */
  async function look(name) {
    const folder = process.env.CHAISE_SCREENSHOTS;
    for (const [width, colorScheme] of [[360, 'dark'], [1100, 'light']]) {
      await page.setViewportSize({ width, height: 720 });
      await page.emulateMedia({ colorScheme });
      if (folder) await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`) });
      assert(await page.evaluate(() => document.documentElement.scrollWidth <= window.innerWidth), name);
    }
  }

  await t.test('signs in by keyboard, and says why not', async () => {
    await page.locator('input:focus').waitFor();
    await page.keyboard.type('admin');
    await page.keyboard.press('Tab');
    await page.keyboard.type('secre\n');
    await see('Name or password is incorrect');
    await look('sign-in');
    await page.keyboard.type('t\n');
    await see('There are no databases yet.');
  });

  await t.test('creates a database and pages through its documents', async () => {
    await press('New database');
    await type('Name', 'orders');
    await confirm('Create');
    await see('There are no documents yet.');
    const docs = Array.from({ length: 700 }, (_, n) => ({
      _id: `order-${1000 + n}`,
      town: TOWNS[n % 7],
      status: n % 5 ? 'shipped' : 'open',
      total: ((n * 37) % 400) + 12.5,
      items: ['chair', 'lamp', 'rug'].slice(n % 3),
    }));
    await send('POST', '/orders/_bulk_docs', { docs });
    await page.reload();
    await press('Next');
    await see('order-1025');
    await press('Previous');
    await see('order-1000');
    await look('documents');
    await type('Id begins with', 'order-1699');
    await page.keyboard.press('Enter');
    await see('order-1699');
  });

  await t.test('shows the plan, and creates the suggested index', async () => {
    await role('link', 'Query').click();
    await type('Mango query', '{\n  "selector": {\n    "town": "Bergen",\n    "total": {"$gt": 380}\n  }\n}');
    await page.keyboard.press('Control+Enter');
    assert.equal(await figure('Documents examined'), '700');
    const returned = await figure('Returned');
    await look('query');
    await press('Create suggested index');
    await eventually(async () => assert.equal(await figure('Documents examined'), returned));
    await type('Mango query', '{"selector": {}, "sort": ["status"]}');
    await press('Run query');
    await page.getByRole('alert').waitFor();
    await press('Create suggested index');
    await press('Next');
    await see('Page 2');
  });

  await t.test('keeps big numbers and key order, and shows markup as text', async () => {
    await visit('db/orders/new');
    await text.fill('{"a": ');
    await press('Save');
    await see('This is not valid JSON.');
    const fields = '"z":12345678901234567890123,"2":{"b":[],"1":"\\"},"},"1":null';
    await text.fill(`{"_id":${JSON.stringify(MARKUP)},${fields}}`);
    await press('Save');
    await role('heading', MARKUP).waitFor();
    await text.fill((await text.inputValue()).replace('null', 'true'));
    await press('Save');
    await eventually(async () => assert.match(await text.inputValue(), /"_rev": "2-/));
    const stored = await (await send('GET', `/orders/${encodeURIComponent(MARKUP)}`)).text();
    assert(stored.includes(fields.replace('null', 'true')), stored);
    await role('link', 'Documents').click();
    await role('link', MARKUP).waitFor();
    await see('12345678901234567890123');
    assert.equal(await page.locator('main img').count(), 0);
  });

  await t.test('keeps unsaved text through a stray click and the end of a session', async () => {
    await role('link', 'order-1002').click();
    await text.fill((await text.inputValue()).replace('Lund', 'Malmö'));
    await role('link', 'Query').click();
    await page.context().clearCookies();
    await press('Save');
    await type('Password', 'secret');
    await confirm('Sign in');
    await press('Save');
    await eventually(async () => assert.match(await text.inputValue(), /"_rev": "2-/));
    assert.equal((await read('/orders/order-1002')).town, 'Malmö');
  });

  await t.test('adds and deletes an attachment, then the document', async () => {
    const file = { name: 'a note #1.txt', mimeType: 'text/plain', buffer: Buffer.from('milk') };
    await page.getByLabel('File to attach').setInputFiles(file);
    await press('Attach');
    const address = new URL(await role('link', file.name).getAttribute('href'));
    assert.equal(await (await send('GET', address.pathname)).text(), 'milk');
    await look('document');
    await press(`Delete ${file.name}`);
    await confirm('Delete');
    await eventually(async () => assert.doesNotMatch(await text.inputValue(), /_attachments/));
    await press('Delete order-1002');
    await confirm('Delete');
    await see('order-1000');
    assert.equal((await read('/orders/order-1002')).reason, 'deleted');
  });

  await t.test('finds a conflict and keeps the losing revision', async () => {
    const docs = ['a', 'b'].map((hash, n) => ({ _id: 'twin', _rev: `1-${hash.repeat(32)}`, town: TOWNS[n], total: 4 }));
    await send('POST', '/orders/_bulk_docs', { docs, new_edits: false });
    await page.getByLabel('Only conflicts').check();
    await role('link', 'twin').click();
    await role('region', 'Conflicts').scrollIntoViewIfNeeded();
    await look('conflicts');
    await press(`Keep this: ${docs[0]._rev}`);
    await confirm('Keep');
    await see('Conflict resolved.');
    assert.deepEqual(await read('/orders/twin?conflicts=true'), docs[0]);
  });

  await t.test('searches each kind of text index', async () => {
    await send('POST', '/orders/_index', { type: 'text', ddoc: 'words', name: 'all', index: {} });
    await send('PUT', '/orders/_design/find', {
      indexes: { a: { index: "function (doc) { index('default', doc.town.trim()); }" } },
      nouveau: { b: { index: "function (doc) { index('text', 'default', doc.town.trim()); }" } },
      fulltext: { c: { index: 'function (doc) { var d = new Document(); d.add(doc.town); return d; }' } },
    });
    await role('link', 'Search').click();
    await type('Search for', 'visby');
    for (const index of [0, 1, 2, 3]) {
      await page.getByRole('combobox').selectOption({ index });
      await press('Search');
      assert.equal(await figure('Matches'), '100');
      await press('Next');
      await see('Page 2');
    }
    await look('search');
  });

  await t.test('follows a build, shows skipped documents and deletes an index', async () => {
    await role('link', 'Indexes').click();
    await role('link', MARKUP).first().waitFor();
    await press('Delete all');
    await confirm('Delete');
    await eventually(async () => assert.equal((await send('GET', '/orders/_design/words')).status, 404));
    const map = 'function (doc) { for (var end = Date.now() + 100; Date.now() < end; ); emit(doc.town); }';
    await send('PUT', '/orders/_design/slow', { views: { towns: { map } } });
    await send('GET', '/orders/_design/slow/_view/towns?update=lazy');
    await page.getByRole('progressbar').waitFor();
    await look('indexes');
    await send('DELETE', `/orders/_design/slow?rev=${(await read('/orders/_design/slow'))._rev}`);
  });

  await t.test('changes permissions', async () => {
    await role('link', 'Permissions').click();
    await role('region', 'Members').getByLabel('Names').fill('ann\n\n bo, jr \n');
    await press('Save permissions');
    await see('Permissions saved.');
    assert.deepEqual((await read('/orders/_security')).members, { names: ['ann', 'bo, jr'], roles: ['_admin'] });
    await look('permissions');
  });

  await t.test('starts and ends a replication', async () => {
    await role('link', 'Replications').click();
    await press('New replication');
    await type('Source', 'orders');
    await type('Target', 'copy');
    await page.getByLabel('Continuous').check();
    await look('dialog');
    await confirm('Start');
    await see('running');
    await eventually(async () => assert.equal((await read('/copy/twin')).town, 'Oslo'));
    await look('replications');
    await page.getByRole('button', { name: 'Delete replication' }).click();
    await confirm('Delete');
    await see('There are no replications yet.');
  });

  await t.test('plots request rate and latency', async () => {
    await role('link', 'Activity').click();
    await eventually(async () => assert.equal(await page.locator('path[class^=series]').count(), 3));
    assert.match(await role('region', 'Latency').textContent(), /Median [\d.,]+ ms/);
    await look('activity');
  });

  await t.test('deletes a database only by its name, and signs out', async () => {
    await role('link', 'Databases').click();
    await see('orders');
    await look('databases');
    await press('Delete orders');
    await type('Type its name to confirm', 'order');
    await confirm('Delete');
    await see('The name is not orders.');
    await type('Type its name to confirm', 'orders');
    await confirm('Delete');
    await see('Deleted orders.');
    assert.equal((await send('GET', '/orders')).status, 404);
    await press('Sign out');
    await role('heading', 'Sign in').waitFor();
    assert.equal((await page.request.get(`${origin}/copy`)).status(), 401);
  });

  assert.deepEqual(faults, []);
});
