// Runs the binary that CHAISE_BINARY names, on a free port and in a directory of its own.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

// Only a hang takes this long, even on a busy machine.
const PATIENCE_MS = 120_000;

/** Options for `test`, so that a hang ends. */
export const LIMITS = { timeout: 300_000 };

/** Repeats `attempt` until it no longer throws, and returns its result. */
export async function eventually(attempt) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(25);
    }
  }
}

export class Server {
  /** Scratch space for the test, which also holds the server's data. */
  directory = mkdtempSync(join(tmpdir(), 'chaise-'));
  #port = 0;
  #process;
  #closed;
  #log = '';
  #cleanups = [];

  /** A running server that goes away when the test ends. `config` is ini text. */
  static async start(test, config = '') {
    const server = new Server();
    writeFileSync(server.#configFile, config);
    test.after(() => server.#remove());
    await server.launch();
    return server;
  }

  /** The server's URL, with its admin's credentials. It stays the same across restarts. */
  get url() {
    return `http://admin:secret@127.0.0.1:${this.#port}`;
  }

  /** The server's URL, without credentials. */
  get origin() {
    return `http://127.0.0.1:${this.#port}`;
  }

  get #configFile() {
    return join(this.directory, 'test.ini');
  }

  /** Runs `cleanup` when the test ends, while the server is still there; the latest first. */
  defer(cleanup) {
    this.#cleanups.unshift(cleanup);
  }

  async launch() {
    const binary = process.env.CHAISE_BINARY;
    assert(binary, 'set CHAISE_BINARY to the path of the server, or run scripts/test');
    const options = ['--data', join(this.directory, 'data'), '--port', String(this.#port)];
    this.#process = spawn(binary, ['serve', '--config', this.#configFile, ...options], {
      env: { COUCHDB_USER: 'admin', COUCHDB_PASSWORD: 'secret' },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.#closed = once(this.#process, 'close');
    const start = this.#log.length;
    this.#port = await new Promise((resolve, reject) => {
      this.#closed.then(() => reject(new Error(`the server did not start:\n${this.#log}`)), reject);
      this.#process.stderr.on('data', (text) => {
        this.#log += text;
        const listening = /listening on http:\/\/[\d.]+:(\d+)\n/.exec(this.#log.slice(start));
        if (listening) resolve(Number(listening[1]));
      });
    });
  }

  /** Ends the server with SIGTERM, and expects a clean exit. */
  async stop() {
    this.#process.kill('SIGTERM');
    assert.deepEqual(await this.#closed, [0, null], this.#log);
  }

  async kill() {
    this.#process.kill('SIGKILL');
    await this.#closed;
  }

  async #remove() {
    try {
      for (const cleanup of this.#cleanups) await cleanup();
    } finally {
      if (this.#process) await this.kill();
      rmSync(this.directory, { recursive: true, force: true });
    }
    assert.doesNotMatch(this.#log, /panicked at/);
  }
}
