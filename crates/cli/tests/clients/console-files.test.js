// What /_utils serves: the embedded console, or a folder.

import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { Server } from './harness.js';

const SOURCES = new URL('../../../http/console/', import.meta.url);

async function start(t, config) {
  const { origin } = new URL((await Server.start(t, config)).url);
  return (path) => fetch(`${origin}/_utils/${path}`);
}

test('every file of the console is embedded, under a strict policy', async (t) => {
  const get = await start(t);
  const paths = readdirSync(SOURCES, { recursive: true }).filter((path) => /\.(js|css|html|svg)$/.test(path));
  assert(paths.includes('main.js'));
  for (const path of paths) {
    const response = await get(path);
    assert.equal(await response.text(), readFileSync(new URL(path, SOURCES), 'utf8'), `embedded.rs: ${path}`);
    assert.match(response.headers.get('content-security-policy'), /^default-src 'none'; (?!.*unsafe)/);
  }
  assert.equal((await get('absent.js')).status, 404);
});

test('docroot serves its folder and nothing else', async (t) => {
  const parent = mkdtempSync(join(tmpdir(), 'chaise-docroot-'));
  t.after(() => rmSync(parent, { recursive: true }));
  const [root, outside] = [join(parent, 'www'), join(parent, 'outside.txt')];
  const script = '// a file of several chunks\n'.repeat(10_000);
  mkdirSync(join(root, 'js'), { recursive: true });
  writeFileSync(join(root, 'index.html'), 'mine');
  writeFileSync(join(root, 'js/app.js'), script);
  writeFileSync(join(root, '.hidden'), 'private');
  writeFileSync(outside, 'private');
  symlinkSync(outside, join(root, 'link'));
  const get = await start(t, `[chttpd]\ndocroot = ${root}\n[csp]\nutils_header_value = default-src 'self'\n`);

  const front = await get('');
  assert.equal(await front.text(), 'mine');
  assert.equal(front.headers.get('content-security-policy'), "default-src 'self'");
  assert.equal(await (await get('js/app.js')).text(), script);
  for (const path of ['../outside.txt', 'js/../../outside.txt', outside, 'link', '.hidden', 'js', 'main.js']) {
    assert.equal((await get(encodeURIComponent(path))).status, 404, path);
  }
});
