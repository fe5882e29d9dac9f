// Calls the server that served this page.

// Relative, so that a proxy may put the server under a prefix.
const ROOT = new URL('../../', import.meta.url);

/** @typedef {{body?: string | Blob | object, query?: Record<string, unknown>}} Options */

export class ApiError extends Error {
  /** @param {number} status @param {string} reason */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** Fires `unauthorized` at each 401, which can mean that the session has ended. */
export const refusals = new EventTarget();

/** @param {string[]} segments @param {Record<string, unknown>} [query] */
export function url(segments, query = {}) {
  // A browser resolves these even when they are escaped, so the request would hit another resource.
  const dots = segments.find((segment) => ['', '.', '..'].includes(segment));
  if (dots !== undefined) throw new Error(`A browser cannot address the name “${dots}”.`);
  const address = new URL(segments.map(encodeURIComponent).join('/'), ROOT);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) address.searchParams.set(name, String(value));
  }
  return address.href;
}

/**
 * Gives the answer as text. A body that is a string or a file is sent as it is.
 * @param {string} method @param {string[]} segments @param {Options} [options]
 */
export async function callText(method, segments, { body, query } = {}) {
  const isFile = body instanceof Blob;
  const response = await fetch(url(segments, query), {
    method,
    cache: 'no-store',
    headers: {
      Accept: 'application/json',
      'Content-Type': isFile ? body.type || 'application/octet-stream' : 'application/json',
    },
    body: isFile || typeof body === 'string' ? body : JSON.stringify(body),
  }).catch(() => Promise.reject(new Error('The server cannot be reached.')));
  if (response.ok) return response.text();
  const { reason, error } = await response.json().catch(() => ({}));
  if (response.status === 401 && segments[0] !== '_session') {
    refusals.dispatchEvent(new Event('unauthorized'));
  }
  const message = typeof reason === 'string' ? reason : JSON.stringify(reason ?? error);
  throw new ApiError(response.status, message ?? `The server answered ${response.status}.`);
}

/**
 * Gives the parsed answer. Documents go through `callText`, which keeps their numbers whole.
 * @param {string} method @param {string[]} segments @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function call(method, segments, options) {
  return JSON.parse(await callText(method, segments, options));
}

/**
 * For `catch`: turns the given statuses into `undefined`.
 * @param {...number} statuses
 */
export const tolerate = (...statuses) => (/** @type {unknown} */ error) => {
  if (error instanceof ApiError && statuses.includes(error.status)) return undefined;
  throw error;
};
