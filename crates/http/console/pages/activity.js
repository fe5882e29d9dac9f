// Plots request rate and latency while the page is open.

import { call } from '../lib/api.js';
import { card, columns, element, note, stack } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { WINDOW_MS, plot } from '../lib/plot.js';
import { live } from '../lib/poll.js';
import { figures } from '../lib/widgets.js';

/** @typedef {{time: number, requests: number, rate: number, median: number, slow: number}} Sample */

/** @param {AbortSignal} signal */
export async function activityPage(signal) {
  /** @type {Sample[]} */
  let samples = [];
  const view = await live(signal, async () => {
    const { couchdb } = await call('GET', ['_node', '_local', '_stats']);
    const sample = measure(couchdb, samples.at(-1));
    samples = [...samples, sample].filter(({ time }) => sample.time - time <= WINDOW_MS);
    // The first sample has nothing to take a rate from.
    const values = (/** @type {keyof Sample} */ name) => samples.slice(1).map((each) => each[name]);
    const times = values('time');
    return stack(
      card('Server', figures({
        'Requests since start': number(sample.requests),
        Databases: number(couchdb.open_databases.value),
        Connections: number(couchdb.httpd.open_connections.value),
        'Open feeds': number(couchdb.httpd.clients_requesting_changes.value),
      })),
      columns(
        card('Request rate', plot('per second', times, { Requests: values('rate') })),
        card('Latency', plot('ms', times, { Median: values('median'), '99th percentile': values('slow') })),
      ),
    );
  });
  const about = 'This page asks once a second, and its requests count too. Latency covers the last ten seconds.';
  return stack(element('h1', {}, 'Activity'), view, note(about));
}

/** @param {any} statistics @param {Sample} [previous] @returns {Sample} */
function measure({ httpd, request_time: { value: times } }, previous) {
  const [time, requests] = [performance.now(), httpd.requests.value];
  // A restart sets the count back.
  const rate = previous ? (1000 * Math.max(0, requests - previous.requests)) / (time - previous.time) : 0;
  return { time, requests, rate, median: times.median, slow: new Map(times.percentile).get(99) };
}
