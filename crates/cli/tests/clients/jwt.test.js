// JSON Web Tokens, signed by Node with keys made for each run.

import assert from 'node:assert/strict';
import { createHmac, generateKeyPairSync, sign } from 'node:crypto';
import { test } from 'node:test';
import { Server } from './harness.js';

const HMAC_KEY = 'a key that is shared with the issuer';
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const p256 = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const p384 = generateKeyPairSync('ec', { namedCurve: 'P-384' });
const pem = (pair, type = 'spki') => pair.publicKey.export({ type, format: 'pem' });
const oneLine = (text) => text.replaceAll('\n', '\\n');

const CONFIG = `[chttpd]
authentication_handlers = {chttpd_auth, jwt_authentication_handler}
[jwt_keys]
hmac:_default = ${btoa(HMAC_KEY)}
rsa:spki = ${oneLine(pem(rsa))}
rsa:pkcs1 = ${oneLine(pem(rsa, 'pkcs1'))}
ec:p256 = ${oneLine(pem(p256))}
ec:p384 = ${oneLine(pem(p384))}
[jwt_auth]
`;

function token(claims = {}, header = { alg: 'HS256' }, key = HMAC_KEY) {
  const parts = [header, { sub: 'ann', exp: Date.now() / 1000 + 3600, ...claims }];
  const message = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  if (header.alg === 'none') return `${message}.`;
  const digest = `sha${header.alg.slice(2)}`;
  const signature = header.alg.startsWith('HS')
    ? createHmac(digest, key).update(message).digest()
    : sign(digest, Buffer.from(message), { key: key.privateKey, dsaEncoding: 'ieee-p1363' });
  return `${message}.${signature.toString('base64url')}`;
}

/** Starts a server, and gives a function from a token to its user or to why it was refused. */
async function judge(t, ini = '') {
  const { origin } = new URL((await Server.start(t, CONFIG + ini)).url);
  return async (token) => {
    const headers = { Authorization: `Bearer ${token}` };
    const response = await fetch(`${origin}/_session`, { headers });
    const { userCtx, reason } = await response.json();
    return userCtx ?? `${response.status} ${reason}`;
  };
}

test('each algorithm verifies, and notices changed claims', async (t) => {
  const ask = await judge(t);
  for (const [alg, kid, key] of [
    ['HS256'], ['HS384'], ['HS512'],
    ['RS256', 'spki', rsa], ['RS384', 'pkcs1', rsa], ['RS512', 'spki', rsa],
    ['ES256', 'p256', p256], ['ES384', 'p384', p384],
  ]) {
    const good = token({ '_couchdb.roles': ['staff'] }, { alg, kid }, key);
    assert.deepEqual(await ask(good), { name: 'ann', roles: ['staff'] }, alg);
    const changed = good.split('.').with(1, token({ sub: 'bob' }).split('.')[1]).join('.');
    assert.match(await ask(changed), /^400 Bad (HMAC|signature)$/);
  }
});

test('a faulty token is refused with its cause', async (t) => {
  const ask = await judge(t);
  for (const [faulty, refusal] of [
    [token({}, { alg: 'none' }), '400 Invalid alg header parameter'],
    [token({}, { alg: 'HS256', kid: 'spki' }, pem(rsa)), '400 Unknown kid'],
    [token({ exp: undefined }), '400 Missing exp claim'],
    [token({ exp: 'never' }), '400 Invalid exp claim'],
    [token({ exp: 1 }), '401 exp not in future'],
    [token({ nbf: 1e11 }), '401 nbf not in past'],
    [token({ sub: undefined }), '401 Token missing sub claim.'],
    [token({ '_couchdb.roles': [1] }), '400 Malformed token'],
    ['a.b', '400 Malformed token'],
  ]) {
    assert.equal(await ask(faulty), refusal);
  }
});

test('required claims and the path to the roles follow the config', async (t) => {
  const ini = 'required_claims = {iss, "a,b"}, {aud, "db"}\nroles_claim_path = example\\.com.roles';
  const ask = await judge(t, ini);
  const claims = { iss: 'a,b', aud: ['db', 'mail'], 'example.com': { roles: 'x, y' } };
  assert.deepEqual(await ask(token(claims)), { name: 'ann', roles: ['x', 'y'] });
  assert.equal(await ask(token({ ...claims, iss: 'a' })), '400 Invalid iss claim');
  assert.equal(await ask(token({ ...claims, aud: undefined })), '400 Missing aud claim');
});
