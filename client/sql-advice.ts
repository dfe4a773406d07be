/** The step `sql` has one table, `result`. This file words the chain for a query that asks for another. */
import { quote } from '../columns/errors.ts';
import { chainText, shellWord } from '../engine/planning/chain-text.ts';
import type { CheckedStep } from '../engine/step.ts';

const MISSING_TABLE = /^Catalog Error: Table with name (\w+) does not exist/;
const NAME_FOR_VERTICES = /^(vertex|vertices|nodes?|people|persons?|users?|accounts?)$/i;
const TABLE_REFERENCE = /\b(?:from|join)\s+"?(\w+)/gi;

/** Returns the query with `result` as that table. Where the name has other uses too, it is defined and not replaced. */
function readingResult(query: string, table: string): string {
  const replaced = query.replace(new RegExp(`\\b(from|join)\\s+("?)${table}\\2(?!\\w)`, 'gi'), '$1 result');
  if (!new RegExp(`\\b${table}\\b`, 'i').test(replaced)) return replaced;
  const definition = `"${table}" as (from result)`;
  const opening = /^\s*with\s+(recursive\s+)?/i.exec(query)?.[0];
  return opening ? `${opening}${definition}, ${query.slice(opening.length)}` : `with ${definition} ${query}`;
}

/** Returns the steps that give the rows which the name of the table suggests. */
function stepsFor(table: string, before: readonly CheckedStep[]): (CheckedStep | string)[] {
  const listing = NAME_FOR_VERTICES.test(table) ? 'vertices' : 'edges';
  const last = before.at(-1)?.step;
  const namesOtherListing = /^(vertices|edges)$/i.test(table) && /^(vertices|edges)$/.test(last?.name ?? '');
  if (namesOtherListing) return [...before.slice(0, -1), listing];
  if (last?.to === 'table') return [...before];
  // After a step such as `pagerank`, a table of any other name is likelier its result, which is on the vertices.
  return [...before, last && !/^edges?$/i.test(table) ? 'vertices' : listing];
}

/** Returns what to say in place of DuckDB's message, if that is about a missing table. `before` precede the `sql`. */
export function missingTableAdvice(message: string, query: string, before: readonly CheckedStep[]): string | undefined {
  const table = MISSING_TABLE.exec(message)?.[1];
  if (table === undefined) return undefined;
  const cause = `there is no table ${quote(table)}. The only table is "result", which has the rows of the step before`;

  const tables = [...query.matchAll(TABLE_REFERENCE)].map(([, name]) => name);
  const joinsBoth = tables.some((name) => NAME_FOR_VERTICES.test(name)) && tables.some((name) => /^edges$/i.test(name));
  if (joinsBoth) {
    return `${cause}. For edges with the properties of their ends, run: triplets then sql 'select * from result'`;
  }
  const meant = chainText([...stepsFor(table, before), `sql ${shellWord(readingResult(query, table))}`]);
  return `${cause}. To ask that, run: ${meant}`;
}
