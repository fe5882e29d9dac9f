// Keeps part of a page current.

import { fill, stack } from './dom.js';
import { failure } from './widgets.js';

const INTERVAL_MS = 1000;
const FOCUSABLE = 'a, button';

/**
 * Renders now, and again each second until `signal` aborts.
 * @param {AbortSignal} signal @param {() => Promise<HTMLElement>} render
 */
export async function live(signal, render) {
  const view = stack(await render());
  async function refresh() {
    if (signal.aborted) return;
    if (!document.hidden) {
      const fresh = await render().catch(failure);
      // An open dialog returns the focus to the button that opened it, which must still be there.
      if (!fresh.isEqualNode(view.firstChild) && !document.querySelector('dialog')) swap(view, fresh);
    }
    setTimeout(refresh, INTERVAL_MS);
  }
  setTimeout(refresh, INTERVAL_MS);
  return view;
}

/**
 * Replaces the content, and keeps the focus and the scrolling of a table.
 * @param {HTMLElement} view @param {HTMLElement} fresh
 */
function swap(view, fresh) {
  const focused = view.querySelector(':focus');
  const scrollLeft = view.querySelector('.table')?.scrollLeft;
  fill(view, fresh);
  view.querySelector('.table')?.scrollTo({ left: scrollLeft });
  const twin = [...view.querySelectorAll(FOCUSABLE)].find((other) => other.isEqualNode(focused));
  if (twin instanceof HTMLElement) twin.focus({ preventScroll: true });
}
