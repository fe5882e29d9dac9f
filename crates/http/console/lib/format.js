// Numbers and names as people read them.

/** Shortens the digest that names an index made without a name. @param {string} name */
export const abbreviate = (name) => (/^[\da-f]{32,}$/.test(name) ? `${name.slice(0, 8)}…` : name);

/** @param {number | undefined} value */
export const number = (value) =>
  value?.toLocaleString('en', { maximumFractionDigits: value < 10 ? 2 : 0 }) ?? '–';

/** @param {number} value @param {string} noun */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? '' : 's'}`;

/** @param {number | undefined} value */
export function bytes(value) {
  if (value === undefined) return '–';
  const power = Math.min(4, Math.floor(Math.log10(Math.max(value, 1)) / 3));
  return `${Number((value / 1000 ** power).toFixed(1))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}
