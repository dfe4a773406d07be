/** Standard error: notices, reports, and on a terminal one line of progress that makes way for everything else. */

import type { Progress } from '../client/call.ts';
import type { Explanation } from '../client/query.ts';
import { plural } from '../columns/errors.ts';
import { alignUnder } from '../formats/write/formats.ts';
import { printable, printNotice } from '../formats/write/printable.ts';
import type { PlanDetail, StepProfile } from '../protocol/messages/plans.ts';

/** Quick commands show no progress at all. */
const QUIET_MS = 400;
const REDRAW_MS = 100;

let drawnAt = QUIET_MS - REDRAW_MS;
let showing = false;

export function clearProgress(): void {
  if (showing) process.stderr.write('\r\x1b[K');
  showing = false;
}

export function showProgress(progress: Progress): void {
  const now = performance.now();
  if (!process.stderr.isTTY || process.env.TERM === 'dumb' || now - drawnAt < REDRAW_MS) return;
  const text =
    'rows' in progress
      ? `reading: ${plural(progress.rows, 'row')}`
      : `${progress.step}: superstep ${progress.superstep}`;
  process.stderr.write(`\r${text}, ${(now / 1000).toFixed(1)} s\x1b[K`);
  [drawnAt, showing] = [now, true];
}

export function showNotice(text: string): void {
  clearProgress();
  printNotice(text);
}

const figure = (value: number): string => Math.round(value).toLocaleString('en-US');

const detailLines = (details: readonly PlanDetail[] = []): string[] =>
  details.map(
    ({ text, estimated = 0, rows }) =>
      `     ${printable(text)}  [about ${plural(estimated, 'row')}${rows === undefined ? '' : `; found ${figure(rows)}`}]`,
  );

export function profileText(loadMs: number | undefined, profile: readonly StepProfile[]): string {
  const rows = [
    ...(loadMs === undefined ? [] : [['(load)', figure(loadMs), '', '', '']]),
    ...profile.map(({ step, ms, supersteps, bytes, rows }) => [
      step,
      figure(ms),
      figure(supersteps),
      figure(bytes),
      rows > 0 ? figure(rows) : '',
    ]),
  ];
  const [header, line] = alignUnder(['step', 'ms', 'supersteps', 'bytes', 'rows'], rows, [
    false,
    true,
    true,
    true,
    true,
  ]);
  const plans = profile.flatMap(({ step, details }) =>
    details ? `\n${step}:\n${detailLines(details).join('\n')}\n` : [],
  );
  return `${header}${rows.map(line).join('\n')}\n${plans.join('')}`;
}

export function planText({ steps, columns }: Explanation): string {
  const lines = steps.flatMap(({ step, options, method, details, inView }, at) => [
    `${at + 1}. ${step} ${Object.keys(options).length > 0 ? JSON.stringify(options) : ''}`.trim(),
    `   ${method}; in a view: ${inView}`,
    ...detailLines(details),
  ]);
  return `${[...lines, `columns: ${columns.map(({ name, type }) => `${name} (${type})`).join(', ')}`].map(printable).join('\n')}\n`;
}

export function say(text: string): void {
  clearProgress();
  process.stderr.write(`${text}\n`);
}
