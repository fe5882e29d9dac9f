// Runs Mango queries.

import { callText } from '../lib/api.js';
import { card, columns, fill, note, row, stack } from '../lib/dom.js';
import { editor, objectText } from '../lib/editor.js';
import { PAGE_ROWS, grid } from '../lib/grid.js';
import { amend, items, members } from '../lib/json.js';
import { form, pager, submit } from '../lib/widgets.js';
import { planView, statisticsView } from './plan.js';

const EXAMPLE = `{\n  "selector": {},\n  "limit": ${PAGE_ROWS}\n}`;

/**
 * One page of the answer to `query`, which is JSON text.
 * @param {string} database @param {string} query @param {string} [bookmark]
 */
export async function findPage(database, query, bookmark) {
  const { limit = PAGE_ROWS } = JSON.parse(query);
  const body = amend(query, { limit, execution_stats: true, ...(bookmark && { bookmark, skip: 0 }) });
  const text = await callText('POST', [database, '_find'], { body });
  const answer = JSON.parse(text);
  const documents = items(members(text).get('docs')).map((found) => members(found));
  return {
    answer,
    content: grid(database, documents, bookmark ? 'No more documents match.' : 'No documents match.'),
    next: limit > 0 && documents.length === limit ? answer.bookmark : undefined,
  };
}

/** @param {string} database */
export async function queryPage(database) {
  const draftKey = `query:${database}`;
  const area = editor('Mango query', sessionStorage.getItem(draftKey) ?? EXAMPLE, 9);
  area.oninput = () => sessionStorage.setItem(draftKey, area.value);
  const plan = stack(note('Run a query to see which index it uses and how much it reads.'));
  const [statistics, results] = [stack(), stack()];

  async function run() {
    const query = objectText(area);
    [plan, statistics, results].forEach((view) => fill(view));
    const explanation = await callText('POST', [database, '_explain'], { body: query });
    fill(plan, planView(database, explanation, () => runner.requestSubmit()));
    fill(results, await pager(async (bookmark) => {
      const page = await findPage(database, query, bookmark);
      fill(statistics, statisticsView(page.answer));
      return page;
    }));
  }

  const runner = form(run, area, row(submit('Run query'), note('Ctrl+Enter runs')));
  return stack(columns(card('Query', runner), card('Plan', statistics, plan)), results);
}
