// Edits one document, as text.

import { ApiError, call, callText } from '../lib/api.js';
import { deleteButton } from '../lib/dialog.js';
import { card, note, row, spread, stack } from '../lib/dom.js';
import { editor, objectText } from '../lib/editor.js';
import { amend, pretty } from '../lib/json.js';
import { documentHref, go, href } from '../lib/links.js';
import { button, form, notice, submit, toast } from '../lib/widgets.js';
import { attachmentsCard } from './attachments.js';
import { conflictsCard } from './conflicts.js';

const STALE = 'Not saved: this document was changed elsewhere, or its id is taken. Your text is still here.';

/** @param {string} database @param {string} [id] absent for a new document */
export async function documentPage(database, id) {
  if (id === undefined) {
    const { uuids } = await call('GET', ['_uuids']);
    return editorCard(database, 'New document', JSON.stringify({ _id: uuids[0] }));
  }
  const stored = await callText('GET', [database, id], { query: { conflicts: true } });
  const { _rev: rev, _conflicts: rivals, _attachments: attachments = {} } = JSON.parse(stored);
  const text = amend(stored, { _conflicts: undefined });
  const consequence = rivals ? 'A conflicting revision takes its place.' : 'The deletion replicates like an edit.';
  const remove = deleteButton(id, consequence, async () => {
    await call('DELETE', [database, id], { query: { rev } });
    toast(`Deleted ${id}.`);
    go(href('db', database));
  });
  return stack(
    rivals && notice('warning', 'This document has conflicting revisions. Compare them below.'),
    editorCard(database, id, text, remove),
    rivals && (await conflictsCard(database, id, text, rivals)),
    !id.startsWith('_local/') && attachmentsCard(database, id, rev, attachments),
  );
}

/** @param {string} database @param {string} title @param {string} text @param {HTMLElement} [remove] */
function editorCard(database, title, text, remove) {
  const indented = pretty(text);
  const area = editor('Document', indented, Math.min(26, Math.max(10, indented.split('\n').length + 1)));
  area.dataset.precious = '';
  async function save() {
    const body = objectText(area);
    const { id } = await call('POST', [database], { body }).catch((error) => {
      throw error instanceof ApiError && error.status === 409 ? new Error(STALE) : error;
    });
    area.defaultValue = body;
    toast('Saved.');
    go(documentHref(database, id));
  }
  const tidy = button('Format', () => (area.value = pretty(objectText(area))));
  return card(title, form(save, area, spread(row(submit('Save'), tidy, note('Ctrl+Enter saves')), remove)));
}
