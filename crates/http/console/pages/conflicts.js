// Compares the conflicting revisions of a document, and keeps one.

import { call, callText } from '../lib/api.js';
import { ask } from '../lib/dialog.js';
import { card, columns, element, note, row, spread } from '../lib/dom.js';
import { pretty } from '../lib/json.js';
import { go } from '../lib/links.js';
import { badge, button, toast } from '../lib/widgets.js';
import { requireSavedText } from './attachments.js';

/** @param {string} line */
const withoutComma = (line) => line.replace(/,$/, '');

/** @param {string} database @param {string} id @param {string} winner its text @param {string[]} rivals */
export async function conflictsCard(database, id, winner, rivals) {
  const revisions = [JSON.parse(winner)._rev, ...rivals];
  const others = await Promise.all(rivals.map((rev) => callText('GET', [database, id], { query: { rev } })));
  const versions = [winner, ...others].map((text) => pretty(text).split('\n'));
  const lineSets = versions.map((lines) => new Set(lines.map(withoutComma)));

  /** @param {string} kept */
  async function keep(kept) {
    requireSavedText();
    // If the kept revision has since been deleted, deleting the others would delete the document.
    const now = await call('GET', [database, id], { query: { conflicts: true } });
    if (![now._rev, ...(now._conflicts ?? [])].includes(kept)) {
      throw new Error('This document was changed elsewhere. Reload the page and compare again.');
    }
    for (const rev of revisions.filter((other) => other !== kept)) {
      await call('DELETE', [database, id], { query: { rev } });
    }
    toast('Conflict resolved.');
    go();
  }

  const panels = revisions.map((rev, place) => {
    const lines = versions[place].map((line) => {
      const isShared = lineSets.every((set) => set.has(withoutComma(line)));
      return element('div', { className: isShared ? '' : 'differs' }, line);
    });
    const choose = () => ask('Keep this revision?', 'Keep', () => keep(rev), note('The others are deleted.'));
    return element('div', { className: 'card stack' },
      spread(
        row(element('h3', {}, rev.slice(0, 10)), place === 0 && badge('current', 'good')),
        button('Keep this', choose, { ariaLabel: `Keep this: ${rev}` }),
      ),
      element('pre', {}, ...lines));
  });
  return card('Conflicts', note('To merge, edit and save the current revision above, then keep it.'), columns(...panels));
}
