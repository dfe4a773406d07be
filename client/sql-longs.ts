/**
 * Gives the longs of the step `sql` a numeric type. No such type of DuckDB holds every long, so they arrive as text,
 * and each column is converted once all its values are known. One that fits no type stays text, in which `max` would
 * give 900 and not 1500. A query that may order it gets a notice.
 */
import { quote } from '../columns/errors.ts';
import { type DuckDatabase, sqlName } from '../formats/duckdb/database.ts';

/** The most that a DECIMAL holds, and that a HUGEINT always does. */
const MAX_DIGITS = 38;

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
  const cause = `in \`sql\`, the long ${quote(column)} is text, since no exact type holds all its values`;
  return `${cause}. As text, 900 comes after 1500. To order it by value, write ${sqlName(column)}::double, which rounds it`;
}

/** Returns the type that holds every value of a column exactly, if there is one. */
async function exactTypeOf({ connection }: DuckDatabase, column: string): Promise<string | undefined> {
  const name = sqlName(column);
  const measured = await connection.runAndReadAll(`select
    max(length(split_part(ltrim(${name}, '-'), '.', 1))),
    max(length(split_part(${name}, '.', 2))),
    count_if(${name} like '%Infinity')
    from result`);
  const [wholeDigitCount, decimalCount, infiniteCount] = measured.getRows()[0].map(Number);
  if (infiniteCount > 0 || wholeDigitCount + decimalCount > MAX_DIGITS) return undefined;
  return decimalCount === 0 ? 'hugeint' : `decimal(${MAX_DIGITS}, ${decimalCount})`;
}

/** Converts these columns of the table `result`, and returns the notices for the query. */
export async function convertLongs(duck: DuckDatabase, columns: readonly string[], query: string): Promise<string[]> {
  const notices: string[] = [];
  for (const column of columns) {
    const type = await exactTypeOf(duck, column);
    if (type) await duck.connection.run(`alter table result alter ${sqlName(column)} type ${type}`);
    else if (mayOrderAsText(query, column)) notices.push(noticeFor(column));
  }
  return notices;
}
