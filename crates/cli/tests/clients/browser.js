// Real Chromium, and a site on a port of its own whose page calls the server across origins.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chromium } from 'playwright-core';

// Only a hang takes this long, even on a busy machine.
const PATIENCE_MS = 120_000;

function executable() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const path = process.env.CHAISE_BROWSER || candidates.find(existsSync);
  assert(path, 'install chromium, or set CHAISE_BROWSER to the path of a Chrome');
  return path;
}

/** Serves an empty page until the test ends, and gives its origin. */
export async function startSite(test) {
  const site = createServer((_, response) => {
    response.setHeader('Content-Type', 'text/html');
    response.end('<!doctype html><title>Application</title>');
  });
  await once(site.listen(0, '127.0.0.1'), 'listening');
  test.after(() => site.close().closeAllConnections());
  return `http://127.0.0.1:${site.address().port}`;
}

export class Browser {
  #browser;

  /** A headless browser that reaches only 127.0.0.1, and closes when the test ends. */
  static async start(test) {
    const browser = new Browser();
    browser.#browser = await chromium.launch({
      executablePath: executable(),
      args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
      timeout: PATIENCE_MS,
    });
    test.after(() => browser.#browser.close());
    return browser;
  }

  /** A Playwright page with its own cookies and storage. `scripts` are paths in node_modules. */
  async open(url, scripts = []) {
    const page = await (await this.#browser.newContext()).newPage();
    page.setDefaultTimeout(PATIENCE_MS);
    await page.goto(url);
    for (const script of scripts) {
      const path = fileURLToPath(new URL(`node_modules/${script}`, import.meta.url));
      await page.addScriptTag({ path });
    }
    return page;
  }
}
