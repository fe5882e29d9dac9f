// Edits a database's security object.

import { call, callText } from '../lib/api.js';
import { card, columns, element, note, row } from '../lib/dom.js';
import { amend } from '../lib/json.js';
import { go } from '../lib/links.js';
import { field, form, notice, submit, toast } from '../lib/widgets.js';

/** @typedef {{names?: string[], roles?: string[]}} Group */

/** @param {string} title @param {string} rights @param {Group} [group] */
function groupEditor(title, rights, group = {}) {
  const [names, roles] = [group.names, group.roles].map((list = []) =>
    element('textarea', { rows: 4, spellcheck: false, value: list.join('\n') }));
  const read = (/** @type {HTMLTextAreaElement} */ area) =>
    area.value.split('\n').map((line) => line.trim()).filter(Boolean);
  return {
    view: card(title, note(rights), field('Names, one on each line', names), field('Roles, one on each line', roles)),
    value: () => ({ ...group, names: read(names), roles: read(roles) }),
  };
}

/** @param {string} database */
export async function permissionsPage(database) {
  const stored = await callText('GET', [database, '_security']);
  const security = JSON.parse(stored);
  const members = groupEditor('Members', 'They read and write documents. With none, anyone may.', security.members);
  const admins = groupEditor('Admins', 'They also change design documents and permissions.', security.admins);
  const isPublic = !security.members?.names?.length && !security.members?.roles?.length;
  async function save() {
    const body = amend(stored, { members: members.value(), admins: admins.value() });
    await call('PUT', [database, '_security'], { body });
    toast('Permissions saved.');
    go();
  }
  return form(save,
    isPublic && notice('warning', 'This database is public: anyone can read and write its documents.'),
    columns(members.view, admins.view),
    row(submit('Save permissions')));
}
