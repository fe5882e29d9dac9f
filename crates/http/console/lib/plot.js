// Line plots of the last two minutes.

import { element, row, spread, stack } from './dom.js';
import { number } from './format.js';

export const WINDOW_MS = 120_000;

/** @param {string} tag @param {Record<string, string>} attributes */
function shape(tag, attributes) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** The first round number that is not below `value`. @param {number} value */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 2, 4, 6].find((step) => step * unit >= value) ?? 10);
}

/**
 * @param {string} unit @param {number[]} times in milliseconds, ascending
 * @param {Record<string, number[]>} series one value for each time
 */
export function plot(unit, times, series) {
  const top = ceiling(Math.max(1, ...Object.values(series).flat()));
  const end = times.at(-1) ?? 0;
  const canvas = shape('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': 'true' });
  canvas.append(shape('path', { class: 'rules', d: 'M0 0H100M0 50H100M0 100H100' }));
  const legend = Object.entries(series).map(([name, values], place) => {
    const points = values.map((value, at) => [100 - (100 * (end - times[at])) / WINDOW_MS, 100 - (100 * value) / top]);
    const className = `series-${place}`;
    if (points.length > 1) canvas.append(shape('path', { class: className, d: `M${points.join('L')}` }));
    return element('span', { className }, `● ${name} ${number(values.at(-1))} ${unit}`);
  });
  const label = (/** @type {string} */ text) => element('span', {}, text);
  const scale = element('div', { className: 'scale' }, ...[top, top / 2, 0].map(number).map(label));
  const axis = spread(...['2 min ago', '1 min ago', 'now'].map(label));
  return stack(row(...legend), element('div', { className: 'plot' }, scale, canvas, axis));
}
