// What the tests of PouchDB's plugins share.

import { join } from 'node:path';
import PouchDB from 'pouchdb';
import find from 'pouchdb-find';

PouchDB.plugin(find);

/** A database on `server`, created if need be. The URL of each request joins `requests`. */
export async function openRemote(server, name, requests = []) {
  const remote = new PouchDB(`${server.url}/${name}`, {
    fetch(url, options) {
      requests.push(new URL(url));
      return PouchDB.fetch(url, options);
    },
  });
  await remote.info();
  return remote;
}

/** A database of the client's own, which closes when the test ends. */
export function openLocal(server, name) {
  const local = new PouchDB(join(server.directory, name));
  server.defer(() => local.close());
  return local;
}

/** Cancels a live feed or replication when the test ends. */
export function cancelAtEnd(server, running) {
  const ended = new Promise((resolve) => running.on('complete', resolve).on('error', resolve));
  server.defer(() => (running.cancel(), ended));
  return running;
}
