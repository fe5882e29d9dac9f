// The archive that scripts/package makes, used as someone without the checkout would use it.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import PouchDB from 'pouchdb';
import { LIMITS, Server } from './harness.js';

const script = fileURLToPath(new URL('../../../../scripts/package', import.meta.url));

test('the binary of an archive syncs, indexes and serves its console', LIMITS, async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'chaise archive '));
  t.after(() => rmSync(folder, { recursive: true }));
  const run = (command, ...options) => execFileSync(command, options, { cwd: folder, encoding: 'utf8' });
  assert(process.env.CHAISE_BINARY, 'set CHAISE_BINARY to the path of the server, or run scripts/test');
  const archive = run(script, folder).trim();
  run('shasum', '--check', `${archive}.sha256`);
  run('tar', '-xzf', archive);
  const unpacked = join(folder, basename(archive, '.tar.gz'));
  for (const name of ['LICENSE', 'README.md', 'config/default.ini', 'config/chaise.service', 'docs/api.md']) {
    assert(existsSync(join(unpacked, name)), `the archive should hold ${name}`);
  }

  // Each test file has a process of its own.
  process.env.CHAISE_BINARY = join(unpacked, 'chaise');
  process.chdir(folder);
  const server = await Server.start(t);
  run(process.env.CHAISE_BINARY, 'health', server.origin);

  const local = new PouchDB(join(server.directory, 'local'));
  server.defer(() => local.close());
  await local.bulkDocs([
    { _id: 'a', n: 7 },
    { _id: '_design/javascript', views: { n: { map: 'function (doc) { emit(doc.n); }' } } },
    { _id: '_design/jq', language: 'jq', views: { n: { map: '[.n, null]' } } },
  ]);
  const remote = new PouchDB(`${server.url}/db`);
  assert.equal((await local.replicate.to(remote)).docs_written, 3);
  for (const view of ['javascript/n', 'jq/n']) {
    assert.deepEqual((await remote.query(view)).rows, [{ id: 'a', key: 7, value: null }]);
  }
  const page = await fetch(`${server.origin}/_utils/`);
  assert.equal(page.status, 200);
  assert.match(await page.text(), /<title>/);
});
