// Modal questions.

import { element, note, row } from './dom.js';
import { button, form, submit } from './widgets.js';

/**
 * Opens a form that closes once its action has succeeded.
 * @param {string} title @param {string} verb @param {() => unknown} action
 * @param {...import('./dom.js').Child} children
 */
export function ask(title, verb, action, ...children) {
  const dialog = element('dialog', { className: 'card', ariaLabel: title });
  const confirm = async () => {
    await action();
    dialog.close();
  };
  const choices = row(button('Cancel', () => dialog.close()), submit(verb));
  dialog.append(form(confirm, element('h2', {}, title), ...children, choices));
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * A button that asks before it deletes.
 * @param {string} name @param {string} consequence @param {() => unknown} action
 */
export const deleteButton = (name, consequence, action) =>
  button('Delete', () => ask(`Delete ${name}?`, 'Delete', action, note(consequence)), {
    className: 'danger',
    ariaLabel: `Delete ${name}`,
  });
