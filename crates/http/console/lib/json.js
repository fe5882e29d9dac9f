// JSON kept as text. JavaScript's values would round big numbers and move keys such as "2" forward.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

/** @param {string} token */
const opens = (token) => token === '{' || token === '[';
/** @param {string} token */
const closes = (token) => token === '}' || token === ']';

/**
 * Indents valid JSON, and changes nothing but white space.
 * @param {string} text
 */
export function pretty(text) {
  let [output, depth, previous] = ['', 0, ''];
  for (const [token] of text.matchAll(TOKEN)) {
    if (closes(token)) depth -= 1;
    if (previous === ',' || opens(previous) !== closes(token)) output += `\n${'  '.repeat(depth)}`;
    output += token === ':' ? ': ' : token;
    if (opens(token)) depth += 1;
    previous = token;
  }
  return output;
}

/**
 * The texts of an array's elements, or of an object's keys and values in turn.
 * @param {string} [text] valid JSON
 */
export function items(text = '[]') {
  const found = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (depth === 1 && (token === ',' || token === ':' || closes(token))) {
      found.push(text.slice(start, index).trim());
      start = index + 1;
    }
    if (opens(token) && depth++ === 0) start = index + 1;
    if (closes(token)) depth -= 1;
  }
  return found.filter(Boolean);
}

/**
 * The members of an object in their order, each value as text.
 * @param {string} [text] valid JSON
 * @returns {Map<string, string>}
 */
export function members(text = '{}') {
  const parts = items(text);
  const found = new Map();
  for (let at = 0; at < parts.length; at += 2) found.set(JSON.parse(parts[at]), parts[at + 1]);
  return found;
}

/**
 * Sets members of an object, and removes those given as `undefined`. The others keep their text.
 * @param {string} text valid JSON
 * @param {Record<string, unknown>} changes
 */
export function amend(text, changes) {
  const all = members(text);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) all.delete(name);
    else all.set(name, JSON.stringify(value));
  }
  return `{${[...all].map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(',')}}`;
}
