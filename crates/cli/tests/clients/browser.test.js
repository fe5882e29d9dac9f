// An application in Chromium, on another origin than the server.
/* global document, PouchDB, remote, window */

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Browser, startSite } from './browser.js';
import { Server } from './harness.js';

const SCRIPTS = ['pouchdb/dist/pouchdb.js', 'pouchdb-authentication/dist/pouchdb.authentication.js'];

test('an application in a browser', async (t) => {
  const [site, browser] = [await startSite(t), await Browser.start(t)];
  const server = await Server.start(
    t,
    `[couchdb]\nusers_db_security_editable = true\n[chttpd]\nenable_cors = true\n` +
      `[chttpd_auth]\niterations = 10\n[cors]\norigins = ${site}\ncredentials = true\n`,
  );
  const { origin } = new URL(server.url);
  const put = async (path, body, type = 'application/json') => {
    const headers = { Authorization: `Basic ${btoa('admin:secret')}`, 'Content-Type': type };
    const response = await fetch(origin + path, { method: 'PUT', headers, body });
    assert(response.ok, await response.text());
  };
  await put('/_users');
  await put('/_users/_security', '{}');
  await put('/notes');
  await put('/notes/_security', JSON.stringify({ members: { names: ['ann'] } }));

  const device = async (url) => {
    const page = await browser.open(url, SCRIPTS);
    await page.evaluate((url) => {
      window.remote = new PouchDB(url, { skip_setup: true });
    }, `${origin}/notes`);
    return page;
  };
  const logIn = (page, password) => page.evaluate((word) => remote.logIn('ann', word), password);
  const readStatus = (page) =>
    page.evaluate(() => remote.allDocs().then(() => 200, (error) => error.status));
  const [laptop, phone] = [await device(site), await device(site)];

  await t.test('signs up and logs in', async () => {
    await laptop.evaluate(() => remote.signUp('ann', 'apple', { metadata: { city: 'Oslo' } }));
    assert.equal(await readStatus(laptop), 401);
    const refusal = await laptop.evaluate(() => remote.logIn('ann', 'pear').catch((e) => e.name));
    assert.equal(refusal, 'unauthorized');
    assert.deepEqual(await logIn(laptop, 'apple'), { ok: true, name: 'ann', roles: [] });
    assert.equal((await laptop.evaluate(() => remote.getSession())).userCtx.name, 'ann');
    assert.equal((await laptop.evaluate(() => remote.getUser('ann'))).city, 'Oslo');
    assert.equal(await laptop.evaluate(() => document.cookie), '');
  });

  await t.test('syncs a document with an attachment to a second device', async () => {
    await laptop.evaluate(async () => {
      const local = new PouchDB('notes');
      const _attachments = { 'list.txt': { content_type: 'text/plain', data: btoa('milk') } };
      await local.put({ _id: 'shopping', _attachments });
      await local.sync(remote);
    });
    await logIn(phone, 'apple');
    const text = await phone.evaluate(async () => {
      const local = new PouchDB('notes');
      await local.sync(remote);
      return (await local.getAttachment('shopping', 'list.txt')).text();
    });
    assert.equal(text, 'milk');
  });

  await t.test('cannot be made to run a stored script', async () => {
    const html = '<title>inert</title><script>document.title = "ran"</script>';
    await put('/notes/page/index.html', html, 'text/html');
    const show = `function () { return ${JSON.stringify(html)}; }`;
    await put('/notes/_design/site', JSON.stringify({ shows: { page: show } }));
    const tab = await laptop.context().newPage();
    for (const path of ['page/index.html', '_design/site/_show/page']) {
      await tab.goto(`${origin}/notes/${path}`);
      assert.equal(await tab.title(), 'inert');
    }
  });

  await t.test('is refused on an origin that is not listed', async (t) => {
    const page = await browser.open(await startSite(t));
    const outcome = await page.evaluate((url) => fetch(url).catch((error) => error.name), origin);
    assert.equal(outcome, 'TypeError');
  });

  await t.test('loses its session by a password change or a logout', async () => {
    await laptop.evaluate(() => remote.changePassword('ann', 'pear'));
    assert.equal(await readStatus(phone), 401);
    await logIn(phone, 'pear');
    assert.equal(await readStatus(phone), 200);
    await phone.evaluate(() => remote.logOut());
    assert.equal(await readStatus(phone), 401);
  });
});
