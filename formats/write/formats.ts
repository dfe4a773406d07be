/** The formats in which the rows of a result can be printed, and the writer of each. */
import { jsonLines } from '../../columns/json-rows.ts';
import type { Table } from '../../columns/table.ts';
import { writeCsv } from './csv.ts';
import { writeTextTable } from './text-table.ts';

export const FORMATS = ['table', 'csv', 'jsonl'] as const;
export type Format = (typeof FORMATS)[number];

/**
 * Turns the pages of a job into text. The first page has no rows, and is there to give the columns. A later page with
 * no rows says that more may be long in coming, so that nothing should be held back.
 */
type Writer = (pages: AsyncIterable<Table>) => AsyncGenerator<string>;

async function* writeJsonLines(pages: AsyncIterable<Table>): AsyncGenerator<string> {
  for await (const page of pages) {
    if (page.rowCount > 0) yield jsonLines(page);
  }
}

export const writers: Readonly<Record<Format, Writer>> = {
  table: writeTextTable,
  csv: writeCsv,
  jsonl: writeJsonLines,
};
