/**
 * The step `sql` has one table, `result`. This file words the chain for a query that asks for another table, and for
 * one that counts the states of vertices or edges where it seems to count those themselves.
 */
import { quote } from '../columns/errors.ts';
import { chainText, shellWord } from '../engine/planning/chain-text.ts';
import type { CheckedStep } from '../engine/step.ts';
import { type DuckDatabase, sqlName, sqlText } from '../formats/duckdb/database.ts';

type Listing = 'vertices' | 'edges';

const MISSING_TABLE = /^Catalog Error: Table with name (.+?) does not exist/;
const NAME_OF_VERTICES = /^(vertex|vertices|nodes?)$/i;
const NAME_OF_EDGES = /^(edges?|links?|relationships?)$/i;
const NAME_FOR_PEOPLE = /^(people|persons?|users?|accounts?|customers?)$/i;
/** The steps that keep a part of a graph, and add no result to its vertices. */
const NARROWING_STEPS = new Set(['at', 'current', 'during', 'recent', 'subgraph', 'sample', 'flatten', 'wzoom']);

/** The fields of DuckDB's syntax tree that name tables. */
interface ParsedNode {
  readonly type?: unknown;
  readonly table_name?: string;
  readonly cte_map?: { readonly map: readonly { readonly key: string }[] };
}

/** Returns how many different tables a query reads, apart from those that it defines. */
async function tableCountOf({ connection }: DuckDatabase, query: string): Promise<number> {
  const parsed = await connection.runAndReadAll(`select json_serialize_sql(${sqlText(query)})`);
  const read = new Set<string>();
  const defined = new Set<string>();
  JSON.parse(String(parsed.getRows()[0][0]), (_, node: ParsedNode | null) => {
    if (node?.type === 'BASE_TABLE') read.add(String(node.table_name).toLowerCase());
    for (const { key } of node?.cte_map?.map ?? []) defined.add(key.toLowerCase());
    return node;
  });
  return [...read].filter((name) => !defined.has(name)).length;
}

/** Returns the query with `result` as that table. Where the name has other uses too, it is defined and not replaced. */
function readingResult(query: string, table: string): string {
  const name = table.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const reference = new RegExp(
    String.raw`\b(from|join|describe|summarize|pivot)\s+(?:main\.)?(["']?)${name}\2(?![\p{L}\d_])`,
    'giu',
  );
  const replaced = query.replace(reference, '$1 result');
  const hasOtherUses = new RegExp(String.raw`(?<![\p{L}\d_])${name}(?![\p{L}\d_])`, 'iu').test(replaced);
  if (!hasOtherUses) return replaced;
  const definition = `${sqlName(table)} as (from result)`;
  const opening = /^\s*with\s+(recursive\s+)?/i.exec(query)?.[0];
  return opening ? `${opening}${definition}, ${query.slice(opening.length)}` : `with ${definition} ${query}`;
}

/** Returns the rows that the name of a table suggests, after some steps on the graph. */
function listingFor(table: string, graphSteps: readonly CheckedStep[]): Listing {
  if (NAME_OF_VERTICES.test(table) || NAME_FOR_PEOPLE.test(table)) return 'vertices';
  if (NAME_OF_EDGES.test(table)) return 'edges';
  // After a step such as `pagerank`, a table of any other name is likelier its result, which is on the vertices.
  return graphSteps.every(({ step }) => NARROWING_STEPS.has(step.name)) ? 'edges' : 'vertices';
}

/** Whether the steps on tables start from other rows than the name of the table asks for. */
function listsOtherRows(table: string, tableSteps: readonly CheckedStep[]): boolean {
  const { name: listing, from } = tableSteps[0].step;
  // Before a step on tables, a graph stands for its vertices.
  if (listing === 'vertices' || from === 'table') return NAME_OF_EDGES.test(table);
  if (listing !== 'edges') return false;
  // Further steps may have made a row for each person of the edges.
  return NAME_OF_VERTICES.test(table) || (NAME_FOR_PEOPLE.test(table) && tableSteps.length === 1);
}

/** A listing has a row for each state, so a query that counts and names no lifetime wants the flattened graph. */
const countsEntities = (query: string): boolean =>
  /\b(count|sum|avg|median)\s*\(/i.test(query) && !/\bstart\b|"end"/i.test(query);

const keepsStoredStates = (graphSteps: readonly CheckedStep[]): boolean =>
  graphSteps.every(({ step }) => NARROWING_STEPS.has(step.name) && step.name !== 'flatten' && step.name !== 'wzoom');

/** Returns the steps that give the rows which the name of the table suggests. */
function stepsFor(table: string, query: string, before: readonly CheckedStep[]): (CheckedStep | string)[] {
  const tableAt = before.findIndex(({ step }) => step.to === 'table');
  if (tableAt >= 0 && !listsOtherRows(table, before.slice(tableAt))) return [...before];

  const graphSteps = tableAt < 0 ? before : before.slice(0, tableAt);
  const flattening = countsEntities(query) && keepsStoredStates(graphSteps) ? ['flatten'] : [];
  return [...graphSteps, ...flattening, listingFor(table, graphSteps)];
}

/** Returns what to say in place of DuckDB's message, if that is about a missing table. `before` precede the `sql`. */
export async function missingTableAdvice(
  duck: DuckDatabase,
  message: string,
  query: string,
  before: readonly CheckedStep[],
): Promise<string | undefined> {
  const table = MISSING_TABLE.exec(message)?.[1];
  if (table === undefined) return undefined;
  const cause = `there is no table ${quote(table)}. The only table is "result", which has the rows of the step before`;
  if ((await tableCountOf(duck, query)) > 1) {
    const joining = 'The step `join` adds the columns of a file or of another chain';
    return `${cause}. ${joining}. For edges with the properties of their ends, run: triplets then sql 'select * from result'`;
  }
  const meant = chainText([...stepsFor(table, query, before), `sql ${shellWord(readingResult(query, table))}`]);
  return `${cause}. To ask that, run: ${meant}`;
}

/** Returns a list with a notice if the query counts a listing in which some id has several rows, or an empty one. */
export async function countedStatesNotices(
  { connection }: DuckDatabase,
  query: string,
  before: readonly CheckedStep[],
): Promise<string[]> {
  const listing = before.at(-1)?.step.name;
  const graphSteps = before.slice(0, -1);
  if ((listing !== 'vertices' && listing !== 'edges') || !keepsStoredStates(graphSteps)) return [];
  if (!countsEntities(query) || /\bdistinct\b|\bgroup\s+by\s+id\b/i.test(query)) return [];
  const columns = (await connection.run('from result limit 0')).columnNames();
  if (!columns.includes('id')) return [];

  const repeats = await connection.runAndReadAll('select count(id) > count(distinct id) from result');
  if (!repeats.getRows()[0][0]) return [];
  const meant = chainText([...graphSteps, 'flatten', listing, `sql ${shellWord(query)}`]);
  const cause = `"result" has some ${listing} several times, once for each stretch of their history`;
  return [`${cause}. To take each once, with its last values, run: ${meant}`];
}
