// Lists, adds and deletes the attachments of a document.

import { call, url } from '../lib/api.js';
import { deleteButton } from '../lib/dialog.js';
import { card, element, row } from '../lib/dom.js';
import { hasUnsavedText } from '../lib/editor.js';
import { bytes } from '../lib/format.js';
import { go } from '../lib/links.js';
import { form, input, table, toast } from '../lib/widgets.js';

/** Each change makes a revision, on which the editor's text could no longer be saved. */
export function requireSavedText() {
  if (hasUnsavedText()) throw new Error('Save your changes to the document first.');
}

/**
 * @param {string} database @param {string} id @param {string} rev
 * @param {Record<string, {content_type: string, length: number}>} attachments
 */
export function attachmentsCard(database, id, rev, attachments) {
  /** @param {string} method @param {string} name @param {Blob} [body] */
  async function change(method, name, body) {
    requireSavedText();
    await call(method, [database, id, name], { body, query: { rev } });
    toast(`${body ? 'Attached' : 'Deleted'} ${name}.`);
    go();
  }
  const rows = Object.entries(attachments).map(([name, { content_type, length }]) => [
    /^\.{0,2}$/.test(name) ? name : element('a', { href: url([database, id, name]), download: name }, name),
    content_type,
    bytes(length),
    deleteButton(name, 'The document gets a new revision without it.', () => change('DELETE', name)),
  ]);
  const picker = input({ type: 'file', ariaLabel: 'File to attach', required: true });
  const attach = () => picker.files && change('PUT', picker.files[0].name, picker.files[0]);
  return card('Attachments',
    rows.length > 0 && table(['Name', 'Type', 'Size', ''], rows, ''),
    form(attach, row(picker, element('button', {}, 'Attach'))));
}
