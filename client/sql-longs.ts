/**
 * In the step `sql` a long is a VARCHAR, since no numeric type of DuckDB holds every long. Text is ordered by its
 * characters, so `max(wei)` would give 900 and not 1500. This file gives the notice for a query that may order one.
 */
import { quote } from '../columns/errors.ts';
import type { Table } from '../columns/table.ts';
import { sqlName } from '../formats/duckdb/database.ts';

const ORDERING = /[<>]|\b(order\s+by|between|(arg_?)?(min|max)(_by)?|least|greatest|median|\w*quantile\w*)\b/i;
/** Matches an order that names no column. */
const ORDER_BY_POSITION = /\border\s+by\s+(all|\d+)\b/i;

/** Goes by the words of the query. A user who casts the column anywhere is taken to know its type. */
function mayOrderAsText(query: string, column: string): boolean {
  const escaped = column.replaceAll('"', '""').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const name = String.raw`(?<!\w)"?${escaped}"?(?!\w)`;
  const cast = new RegExp(String.raw`${name}\s*::|cast\s*\(\s*(\w+\.)?${name}\s+as\b`, 'i');
  const isRead = new RegExp(name, 'i').test(query) || (query.includes('*') && ORDER_BY_POSITION.test(query));
  return isRead && ORDERING.test(query) && !cast.test(query);
}

function noticeFor(column: string): string {
  const name = sqlName(column);
  const cause = `in \`sql\`, the long ${quote(column)} is text, in which 900 comes after 1500`;
  return `${cause}. To order it by value, write ${name}::hugeint, or ${name}::double if it has fractions`;
}

/** Passes the pages on, and gives a notice for each long of the first page that the query may order. */
export async function* withLongNotices(
  query: string,
  pages: AsyncIterable<Table>,
  notify?: (text: string) => void,
): AsyncGenerator<Table> {
  let isFirstPage = true;
  for await (const page of pages) {
    if (isFirstPage) {
      for (const [column, { type }] of page.columns) {
        if (type === 'long' && mayOrderAsText(query, column)) notify?.(noticeFor(column));
      }
    }
    isFirstPage = false;
    yield page;
  }
}
