// Runs full-text queries on `_search`, `_nouveau` and `_fti` indexes.

import { callText } from '../lib/api.js';
import { designName, listIndexes } from '../lib/designs.js';
import { card, element, fill, link, note, row, stack } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { PAGE_ROWS, grid } from '../lib/grid.js';
import { items, members } from '../lib/json.js';
import { href } from '../lib/links.js';
import { field, figures, form, input, pager, submit } from '../lib/widgets.js';
import { statisticsView } from './plan.js';
import { findPage } from './query.js';

/** @import { Index } from '../lib/designs.js' */

/** @param {string} database */
export async function searchPage(database) {
  const indexes = (await listIndexes(database)).filter(({ kind }) => kind !== 'json' && kind !== 'view');
  if (indexes.length === 0) {
    return card('Search', note('This database has no text index. ',
      link(href('db', database, 'indexes'), 'Create one'), ' with "type": "text" and "index": {}.'));
  }
  const choice = element('select', {}, ...indexes.map((index) =>
    element('option', {}, `${designName(index)} / ${index.name} (${index.kind})`)));
  const words = input({ type: 'search', required: true, autofocus: true });
  const [statistics, results] = [stack(), stack()];
  async function run() {
    const [index, text] = [indexes[choice.selectedIndex], words.value];
    [statistics, results].forEach((view) => fill(view));
    fill(results, await pager(async (cursor) => {
      const page = await (index.kind === 'text' ? mangoPage : lucenePage)(database, index, text, cursor);
      fill(statistics, page.statistics);
      return page;
    }));
  }
  const search = form(run, field('Index', choice), field('Search for', words), row(submit('Search')));
  return stack(card('Search', search, statistics), results);
}

/** @param {string} database @param {Index} index @param {string} text @param {string} [bookmark] */
async function mangoPage(database, index, text, bookmark) {
  const query = { selector: { $text: text }, use_index: [index.design, index.name], count: true };
  const page = await findPage(database, JSON.stringify(query), bookmark);
  return { ...page, statistics: statisticsView(page.answer) };
}

/** @param {string} database @param {Index} index @param {string} q @param {string} [cursor] */
async function lucenePage(database, { design, name, kind }, q, cursor) {
  // `_fti` has no bookmarks, so its cursor is the number of rows to skip.
  const isFti = kind === 'fti';
  const path = isFti ? [database, '_fti', design, name] : [database, design, `_${kind}`, name];
  const query = { q, include_docs: true, limit: PAGE_ROWS, [isFti ? 'skip' : 'bookmark']: cursor };
  const started = performance.now();
  const text = await callText('GET', path, { query });
  const elapsed = performance.now() - started;
  const [answer, parts] = [JSON.parse(text), members(text)];
  const documents = items(parts.get('rows') ?? parts.get('hits')).map((hit) => members(members(hit).get('doc')));
  const next = isFti ? String(Number(cursor ?? 0) + PAGE_ROWS) : answer.bookmark;
  return {
    content: grid(database, documents, 'No documents match.'),
    next: documents.length === PAGE_ROWS ? next : undefined,
    statistics: figures({
      Returned: number(documents.length),
      Matches: number(answer.total_rows ?? answer.total_hits),
      'Round trip': `${number(elapsed)} ms`,
    }),
  };
}
