/** The texts of `--explain`, which shows how a chain would run, and of `--profile`, which shows what it cost. */
import type { Explanation } from '../client/query.ts';
import { plural } from '../columns/errors.ts';
import { printable } from '../formats/write/printable.ts';
import { alignColumns } from '../formats/write/text-table.ts';
import type { PlanDetail, PlannedStep, StepProfile } from '../protocol/messages/plans.ts';

const PROFILE_COLUMNS = ['step', 'ms', 'supersteps', 'bytes', 'rows'];

const formatFigure = (value: number): string => Math.round(value).toLocaleString('en-US');

/** A step like `match` has a plan of its own. This is one line of that, with the rows expected and perhaps found. */
function detailLine({ text, estimated = 0, rows }: PlanDetail): string {
  const found = rows === undefined ? '' : `; found ${formatFigure(rows)}`;
  return `     ${printable(text)}  [about ${plural(estimated, 'row')}${found}]`;
}

function stepLines({ step, options, method, details = [], inView }: PlannedStep, index: number): string[] {
  const optionsText = Object.keys(options).length > 0 ? ` ${JSON.stringify(options)}` : '';
  return [`${index + 1}. ${step}${optionsText}`, `   ${method}; in a view: ${inView}`, ...details.map(detailLine)];
}

export function planText({ steps, columns }: Explanation): string {
  const columnList = columns.map(({ name, type }) => `${name} (${type})`).join(', ');
  const lines = [...steps.flatMap(stepLines), `columns: ${columnList}`];
  return `${lines.map(printable).join('\n')}\n`;
}

function profileRow({ step, ms, supersteps, bytes, rows }: StepProfile): string[] {
  return [step, formatFigure(ms), formatFigure(supersteps), formatFigure(bytes), rows > 0 ? formatFigure(rows) : ''];
}

/** Returns a table with a row for each step, and for the load if there was one. The plans of single steps follow it. */
export function profileText(profile: readonly StepProfile[], loadMs?: number): string {
  const rows = profile.map(profileRow);
  if (loadMs !== undefined) rows.unshift(['(load)', formatFigure(loadMs), '', '', '']);
  const isFigure = PROFILE_COLUMNS.map((name) => name !== 'step');
  const { headerLines, alignRow } = alignColumns(PROFILE_COLUMNS, rows, isFigure);

  let text = `${headerLines}${rows.map(alignRow).join('\n')}\n`;
  for (const { step, details } of profile) {
    if (details) text += `\n${step}:\n${details.map(detailLine).join('\n')}\n`;
  }
  return text;
}
