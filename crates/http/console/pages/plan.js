// Shows how a Mango query is answered, and what that cost.

import { call } from '../lib/api.js';
import { code, element, note, row, stack } from '../lib/dom.js';
import { abbreviate, number } from '../lib/format.js';
import { members, pretty } from '../lib/json.js';
import { badge, button, figures, toast } from '../lib/widgets.js';

/** @param {any} answer of `_find` */
export function statisticsView({ execution_stats: statistics, total_rows: total, warning }) {
  return stack(
    figures({
      Returned: number(statistics.results_returned),
      ...(total !== undefined && { Matches: number(total) }),
      'Documents examined': number(statistics.total_docs_examined),
      'Keys examined': number(statistics.total_keys_examined),
      Time: `${number(statistics.execution_time_ms)} ms`,
    }),
    warning && note(warning),
  );
}

/** @param {string} database @param {string} explanation the text of `_explain` @param {() => void} runAgain */
export function planView(database, explanation, runAgain) {
  const plan = JSON.parse(explanation);
  const suggestion = members(explanation).get('suggested_index');
  async function create() {
    await call('POST', [database, '_index'], { body: suggestion });
    toast('Index created. The query waits until it is built.');
    runAgain();
  }
  return stack(
    row(
      ...source(plan),
      plan.covering && badge('covering', 'good'),
      plan.sorted_in_memory && badge('No index serves the sort', 'warning'),
    ),
    suggestion && row(
      button('Create suggested index', create),
      code(JSON.stringify(plan.suggested_index.index.fields ?? plan.suggested_index)),
    ),
    element('details', {}, element('summary', {}, 'Whole plan'), element('pre', {}, pretty(explanation))),
  );
}

/** @param {any} plan */
function source({ index, union }) {
  if (union) return [badge('Union of indexes', 'good')];
  if (!index) return [badge('No index can answer this', 'bad')];
  if (index.type === 'special') return [badge('Scan by id', 'warning')];
  return [badge('Index', 'good'), code(`${abbreviate(index.name)} ${JSON.stringify(index.def.fields)}`)];
}
