// The console's addresses, which live in the fragment of the URL.

/** @param {...string} segments */
export const href = (...segments) => `#/${segments.map(encodeURIComponent).join('/')}`;

/** @param {string} database @param {string} id */
export const documentHref = (database, id) => href('db', database, 'documents', id);

export const currentSegments = () =>
  location.hash.split('/').slice(1).filter(Boolean).map(decodeURIComponent);

/**
 * Shows the page at `address`, afresh if it is the current one.
 * @param {string} [address]
 */
export function go(address = location.hash) {
  if (address === location.hash) dispatchEvent(new Event('hashchange'));
  else location.hash = address;
}
