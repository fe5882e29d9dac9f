// `chaise import` and `export`, with files as people save them and as other tools write them.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, createWriteStream, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';

import couchbackup from '@cloudant/couchbackup';
import PouchDB from 'pouchdb';
import replicationStream from 'pouchdb-replication-stream';

import { Server } from './harness.js';

PouchDB.plugin(replicationStream.plugin);
PouchDB.adapter('writableStream', replicationStream.adapters.writableStream);

async function chaise(args, { input = '', code = 0, env = {} } = {}) {
  const child = spawn(process.env.CHAISE_BINARY, args, { env });
  child.stdin.on('error', () => {}).end(input);
  const [output, messages, [status]] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, 'close')]);
  assert.equal(status, code, `${args.join(' ')}: ${messages}`);
  assert.doesNotMatch(messages, /secret/);
  return { output, messages };
}

/** Imports `input`, and returns the messages. */
async function load(url, input, options = [], code = 0) {
  return (await chaise(['import', '-', url, ...options], { input, code })).messages;
}

async function documents(url) {
  const { rows } = await new PouchDB(url).allDocs({ include_docs: true, attachments: true });
  return rows.map((row) => row.doc);
}

async function contents(url) {
  const all = await documents(url);
  all.forEach((document) => delete document._rev);
  return all;
}

/** Every leaf with its history and attachments. */
async function leaves(url) {
  const database = new PouchDB(url);
  const { results } = await database.changes({ style: 'all_docs' });
  const all = {};
  for (const { id, changes } of results) {
    for (const { rev } of changes) {
      const leaf = await database.get(id, { rev, revs: true, attachments: true });
      Object.values(leaf._attachments ?? {}).forEach((attachment) => delete attachment.revpos);
      all[`${id} ${rev}`] = leaf;
    }
  }
  return all;
}

async function fill(url) {
  const database = new PouchDB(url);
  const leaf = (id, hash, fields) => ({ _id: id, _rev: `2-${hash}`, _revisions: { start: 2, ids: [hash, 'aa'] }, ...fields });
  const docs = [leaf('torn', 'bb', { n: 1 }), leaf('torn', 'cc', { n: 2 }), leaf('gone', 'dd', { _deleted: true })];
  await database.bulkDocs(docs, { new_edits: false });
  const texts = ['=1+1', '-x', '@a', "'=b", "'tis", "'", '', ' ', '42', '007', 'TRUE', 'null', '[1]', 'a,"b"\r\nç;'];
  const values = [...texts, 42, -1.5, 1e21, true, null, [1, { a: '=' }]];
  await database.bulkDocs([
    ...values.map((value, index) => ({ _id: `${index}`, value, '=name': 'x' })),
    { _id: '_design/a', views: { all: { map: 'function (doc) { emit(doc._id); }' } } },
    { _id: 'file', _attachments: { 'a.bin': { content_type: 'application/octet-stream', data: 'AAH/' } } },
  ]);
}

test('import and export', async (t) => {
  const server = await Server.start(t);
  let count = 0;
  const fresh = () => `${server.url}/db${count++}`;
  const file = (name) => join(server.directory, name);
  const source = fresh();
  await fill(source);

  for (const format of ['json', 'ndjson', 'csv', 'all-docs', 'docs', 'couchbackup', 'pouchdb']) {
    await t.test(`${format} round-trips, and loads twice without a change`, async () => {
      const { output, messages } = await chaise(['export', source, '--format', format]);
      const hasHistory = ['couchbackup', 'pouchdb'].includes(format);
      assert.equal(/have conflicts/.test(messages), !hasHistory);
      const copy = fresh();
      await load(copy, output);
      const read = hasHistory ? leaves : documents;
      assert.deepEqual(await read(copy), await read(source));
      const before = await new PouchDB(copy).info();
      assert.match(await load(copy, gzipSync(output)), / 0 loaded, 2\d unchanged, 0 refused/);
      assert.equal((await new PouchDB(copy).info()).update_seq, before.update_seq);
    });
  }

  await t.test('a split, compressed dump spans batches', async () => {
    const [big, copy] = [fresh(), fresh()];
    await load(big, JSON.stringify(Array.from({ length: 1200 }, (_, n) => ({ n }))));
    await chaise(['export', big, file('part.dump.gz'), '--split', '550']);
    const parts = readdirSync(server.directory).filter((name) => name.startsWith('part_'));
    assert.equal(parts.length, 3);
    assert.match((await chaise(['import', ...parts.map(file), copy])).messages, / 1200 loaded/);
    assert.deepEqual(await documents(copy), await documents(big));
  });

  await t.test('files go both ways with couchbackup', async () => {
    const [ours, theirs] = [fresh(), fresh()];
    const stream = createWriteStream(file('theirs.txt'));
    await promisify(couchbackup.backup)(source, stream, { attachments: true });
    await finished(stream.end());
    await chaise(['import', file('theirs.txt'), ours]);
    assert.deepEqual(await leaves(ours), await leaves(source));
    await chaise(['export', source, file('ours.couchbackup')]);
    await new PouchDB(theirs).info();
    await promisify(couchbackup.restore)(createReadStream(file('ours.couchbackup')), theirs, { attachments: true });
    assert.deepEqual(await leaves(theirs), await leaves(source));
  });

  await t.test('files go both ways with pouchdb-replication-stream', async () => {
    const [ours, theirs] = [fresh(), fresh()];
    // With this PouchDB, the package dumps attachments only from a local database.
    const local = new PouchDB(file('local'));
    server.defer(() => local.close());
    await local.replicate.from(source);
    const stream = createWriteStream(file('theirs.dump'));
    await Promise.all([local.dump(stream, { batch_size: 5 }), finished(stream)]);
    const lines = readFileSync(file('theirs.dump'), 'utf8').split('\n');
    writeFileSync(file('head'), lines.slice(0, 2).join('\n'));
    writeFileSync(file('tail'), lines.slice(2).join('\n'));
    await chaise(['import', file('head'), file('tail'), ours]);
    assert.deepEqual(await leaves(ours), await leaves(source));
    await chaise(['export', source, file('ours.dump')]);
    await new PouchDB(theirs).load(createReadStream(file('ours.dump')));
    assert.deepEqual(await leaves(theirs), await leaves(source));
  });

  await t.test('a table loads the same however it was saved', async () => {
    const clean = '_id,name,zip,n\na,Café Müller,01234,1.5\nb,Zoë,98765,-2\n';
    const saved = [
      clean,
      `\ufeff${clean}`,
      clean.replace('_id', '_ID'),
      Buffer.from(`\ufeff${clean}`, 'utf16le'),
      Buffer.from(clean, 'utf16le').swap16(),
      Buffer.from(clean, 'latin1'),
      ...[';', '\t', '|', ', '].map((delimiter) => clean.replaceAll(',', delimiter)),
      ...['\r\n', '\r', '\n\n,,,\n', ',\n'].map((ending) => clean.replaceAll('\n', ending)),
      ...['Customers\n', 'Customers,,,\n,,,\n', 'Customers, March\n\n', 'sep=,\r\n'].map((title) => title + clean),
    ];
    for (const input of saved) {
      const url = fresh();
      await load(url, input);
      const expected = [
        { _id: 'a', name: 'Café Müller', zip: '01234', n: 1.5 },
        { _id: 'b', name: 'Zoë', zip: '98765', n: -2 },
      ];
      assert.deepEqual(await contents(url), expected, JSON.stringify(String(input)));
    }
  });

  await t.test('odd columns and rows are named', async () => {
    const url = fresh();
    const messages = await load(url, 'k;x;x;\n1;1,5;2;3\n2;4\n3;1;2;3;4\n4;;;\n', ['--id-field', 'k', '--decimal-comma'], 3);
    assert.match(messages, /line 4: refused: 5 cells for 4 columns/);
    const expected = [{ _id: '1', k: 1, x: 1.5, x_2: 2, column_4: 3 }, { _id: '2', k: 2, x: 4 }, { _id: '4', k: 4 }];
    assert.deepEqual(await contents(url), expected);
  });

  // Each repeat once tried every earlier name against every column, which took cubic time.
  await t.test('a name may head very many columns', async () => {
    const url = fresh();
    await load(url, `_id${',x'.repeat(20_000)}\na${','.repeat(20_000)}1\n`, ['--quiet', '--header-line', '1']);
    assert.deepEqual(await contents(url), [{ _id: 'a', x_20000: 1 }]);
  });

  await t.test('text among numbers and a row of totals are pointed out', async () => {
    const messages = await load(fresh(), '_id,n\na,$1\nb,2\nc,3\nTotal,6\n');
    assert.match(messages, /line 2: "\$1" in column "n" stays text/);
    assert.match(messages, /line 5: .* totals/);
    assert.match(await load(fresh(), 'a;n\nx;1,234.5\n'), /line 2: .* number formatting/);
  });

  await t.test('big numbers keep their digits, and formulas are marked', async () => {
    const url = fresh();
    await load(url, '_id,n,code,sum\na,123456789012345678901234567890,12E45,=1+1\n');
    const { output } = await chaise(['export', url, '--format', 'csv']);
    assert.match(String(output), /,123456789012345678901234567890,"?12E45"?,"'=1\+1"\r\n$/);
  });

  await t.test('an edited export updates, and a stale one is refused', async () => {
    const url = fresh();
    await load(url, '{"_id":"a","n":"one"}');
    const exported = String((await chaise(['export', url])).output);
    await load(url, exported.replace('one', 'two'));
    assert.match(await load(url, exported, [], 3), /line 1: refused "a": conflict/);
    assert.deepEqual(await contents(url), [{ _id: 'a', n: 'two' }]);
    await load(url, exported, ['--overwrite']);
    assert.deepEqual(await contents(url), [{ _id: 'a', n: 'one' }]);
  });

  await t.test('bad documents are refused, and their neighbours load', async () => {
    const url = fresh();
    const stub = '{"_id":"s","_attachments":{"f":{"stub":true}}}';
    const messages = await load(url, `{"_id":"a"}\n{"_id":"b","_bad":1}\n7\n${stub}\n{"_id":"c"}`, [], 3);
    for (const line of [2, 3, 4]) assert.match(messages, new RegExp(`line ${line}: refused`));
    assert.deepEqual(await contents(url), [{ _id: 'a' }, { _id: 'c' }]);
    await load(url, stub, ['--drop-attachment-stubs']);
  });

  await t.test('faults name their cause and line', async () => {
    const faults = [
      ['a,b\r1,2\r3,"x\r4,5\r', /line 3: a quote opens/],
      ['{"a":1}\n{"a":}\n', /line 2: invalid JSON/],
      ['[{"a":1},\n{"a":', /line 2: .* cut short/],
      [Buffer.concat([Buffer.from('a\néé\n'), Buffer.of(0xff)]), /line 3: this is not UTF-8/],
      [gzipSync('[{"a":1}]').subarray(0, 20), /cut short/],
      ['// saved today\n[{"a":1}]', /line 1: JSON has no comments/],
      ['```csv\na,b\n1,2\n```', /line 1: a Markdown code fence/],
      ['{"docs":[],"seq":1,"x":2}', /unexpected member "x"/, ['--format', 'docs']],
    ];
    for (const [input, message, options] of faults) assert.match(await load(fresh(), input, options, 1), message);
  });

  await t.test('credentials come from the environment too, and are never shown', async () => {
    const bare = source.replace('admin:secret@', '');
    assert.match((await chaise(['export', bare], { code: 1 })).messages, /401/);
    await chaise(['export', bare], { env: { COUCHDB_USER: 'admin', COUCHDB_PASSWORD: 'secret' } });
    assert.match((await chaise(['export', `${source}x`], { code: 1 })).messages, /404/);
    await chaise(['export', source.replace('http', 'htp')], { code: 1 });
    await chaise(['import', source, 'file.json'], { code: 1 });
    await chaise(['import', source], { code: 2 });
    await chaise(['export', '-', 'file.json', source], { code: 2 });
  });
});

test('completions name the public commands', async () => {
  for (const shell of ['bash', 'zsh', 'fish']) {
    const script = String((await chaise(['completions', shell])).output);
    assert.match(script, /id-field/);
    assert.doesNotMatch(script, /worker/);
  }
});
