/**
 * The output of `tidegraph watch`: a row for each row that a view has lost or gained, behind two more columns.
 *
 *     change   version  id   degree
 *     removed        8  ann       2
 *     added          8  ann       3
 */
import type { Row } from '../client/query.ts';
import type { ViewChange } from '../client/watch.ts';
import { sliceRows, type Table } from '../columns/table.ts';
import { tableFromRows } from '../columns/table-from-rows.ts';
import { writeOut } from '../formats/write/destination.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import { jsonLinesText } from './listings.ts';
import { showNotice } from './terminal.ts';

const ADDED_COLUMN = /^_*(change|version)$/;

/** Puts `_` before a name until the row has no column of that name. */
function unusedName(name: string, row: Row): string {
  return Object.hasOwn(row, name) ? unusedName(`_${name}`, row) : name;
}

function rowsOf({ version, added, removed }: ViewChange): Row[] {
  const anyRow = added[0] ?? removed[0] ?? {};
  const changeColumn = unusedName('change', anyRow);
  const versionColumn = unusedName('version', anyRow);
  const mark = (change: string, row: Row): Row => ({ [changeColumn]: change, [versionColumn]: version, ...row });
  return [...removed.map((row) => mark('removed', row)), ...added.map((row) => mark('added', row))];
}

/** The types of the view's columns are not sent, so each is judged by its values. */
function pageOf(rows: readonly Row[], names: readonly string[]): Table {
  const isNumber = (name: string): boolean => rows.every((row) => typeof (row[name] ?? 0) === 'number');
  return tableFromRows(rows, new Map(names.map((name) => [name, isNumber(name) ? 'number' : 'text'])));
}

/** A header is printed only once, so the columns are those of the first rows. */
async function* pagesOf(changes: AsyncIterable<ViewChange>): AsyncGenerator<Table> {
  let shownNames: string[] | undefined;
  let hasWarned = false;
  for await (const change of changes) {
    const rows = rowsOf(change);
    if (rows.length === 0) {
      if (!shownNames && !change.more) showNotice('the view has no rows yet. They will be printed as they come');
      continue;
    }

    const names = Object.keys(rows[rows.length - 1]);
    // An object lists keys like `7` first, so the added columns are moved to the front again.
    shownNames ??= [...new Set([...names.filter((name) => ADDED_COLUMN.test(name)), ...names])];
    if (!hasWarned && names.some((name) => !shownNames?.includes(name))) {
      showNotice('the view has gained a column, which is not shown. Watch again, or use --format jsonl');
      hasWarned = true;
    }

    const page = pageOf(rows, shownNames);
    yield page;
    // A page with no rows tells the writer to hold nothing back.
    if (!change.more) yield sliceRows(page, 0, 0);
  }
}

export async function printChanges(changes: AsyncIterable<ViewChange>, format: Format): Promise<void> {
  if (format === 'jsonl') {
    for await (const change of changes) await writeOut(jsonLinesText(rowsOf(change)));
  } else {
    for await (const text of writers[format](pagesOf(changes))) await writeOut(text);
  }
}
