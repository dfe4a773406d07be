/**
 * Answers the chains that users type into the dashboard's Explore tab, with as many rows as a page can show.
 * A chain goes to the cluster as it was typed, so none can read or write a file, or run SQL.
 */
import { endsInGraph, graphPages } from '../client/graph-pages.ts';
import { type QueryOptions, runJob } from '../client/job.ts';
import { checkGraphName } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { type Value, type ValueType, valueAt } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import { columnsOf, type Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { writers } from '../formats/write/formats.ts';
import type { Channel } from '../protocol/channel.ts';
import type { Answer, Listing, Question } from '../protocol/explore.ts';
import { offersFor } from './offers.ts';

const MAX_TABLE_ROWS = 5000;
const MAX_DRAWN_VERTICES = 10_000;
/** Of the vertices, and again of the edges. */
const MAX_DRAWN_STATES = 150_000;
/** Each item of a list counts, so that rows of long vectors are cut off early. */
const MAX_CELLS = 2_000_000;

/** Runs the user's chain, then the `extra` steps, and gives at most so many rows. */
type Run = (maxRows: number, ...extra: StepRequest[]) => AsyncGenerator<Table>;
type Result = Omit<Answer, 'job' | 'notices'>;

function chainOf({ text }: Question): StepRequest[] {
  const steps = parseChain(splitWords(text));
  if (steps.some(({ save }) => save !== undefined)) {
    throw new InputError('the dashboard saves no models. Leave --save out');
  }
  // The limit that is added later must hold for all windows together, and not for each.
  const isRolling = steps.findLast(({ op }) => op === 'rolling' || op === 'collect')?.op === 'rolling';
  return isRolling ? [...steps, { op: 'collect' }] : steps;
}

/** Reads all pages, and keeps the first rows. */
async function listingOf(pages: AsyncIterable<Table>, maxRows: number): Promise<Listing> {
  let names: string[] = [];
  let types: ValueType[] = [];
  const rows: Value[][] = [];
  let cellCount = 0;
  let isCut = false;
  for await (const page of pages) {
    const columns = columnsOf(page);
    names = [...page.columns.keys()];
    types = columns.map(({ type }) => type);
    for (let row = 0; row < page.rowCount; row++) {
      isCut = rows.length === maxRows || cellCount > MAX_CELLS;
      if (isCut) break;
      const values = columns.map((column) => valueAt(column, row));
      cellCount += values.flat().length;
      rows.push(values);
    }
  }
  return { columns: names, types, rows, isCut };
}

/** One row more than is shown is asked for, to learn whether there are more. */
async function tableResult(run: Run): Promise<Result> {
  return { table: await listingOf(run(MAX_TABLE_ROWS + 1), MAX_TABLE_ROWS) };
}

/** Gives the whole graph if it can be drawn, and otherwise its first vertices and ways to make it smaller. */
async function graphResult(run: Run): Promise<Result> {
  const pages = await graphPages(run(2 * (MAX_DRAWN_STATES + 1), { op: 'elements' }));
  const vertices = await listingOf(pages.vertices, MAX_DRAWN_STATES);
  const edges = await listingOf(pages.edges, MAX_DRAWN_STATES);
  const isWhole = !vertices.isCut && !edges.isCut;
  if (isWhole && new Set(vertices.rows.map(([id]) => id)).size <= MAX_DRAWN_VERTICES) {
    return { table: vertices, edges, undirected: pages.description.undirected };
  }

  const stats = await listingOf(run(1, { op: 'stats' }), 1);
  const [vertexCount, edgeCount] = stats.rows[0] as number[];
  return {
    table: { ...vertices, rows: vertices.rows.slice(0, MAX_TABLE_ROWS), isCut: vertices.rows.length > MAX_TABLE_ROWS },
    tooLarge: { vertices: vertexCount, edges: edgeCount, offers: offersFor(vertices, vertexCount, edgeCount) },
  };
}

export async function answer(channel: Channel, question: Question, signal: AbortSignal): Promise<Answer> {
  const graph = checkGraphName(question.graph);
  const steps = chainOf(question);
  const notices = new Set<string>();
  const jobs: string[] = [];
  const options: QueryOptions = {
    signal,
    onNotice: (text) => notices.add(text),
    onVersion: (_, job) => jobs.push(job),
  };
  const run: Run = (rows, ...extra) => runJob(channel, graph, [...steps, ...extra, { op: 'limit', rows }], options);

  const isGraph = await endsInGraph(channel, graph, steps);
  const result = await (isGraph ? graphResult(run) : tableResult(run));
  return { ...result, job: jobs[0], notices: [...notices] };
}

/** Gives all rows as the text of a file, where the page shows only the first. */
export async function* download(
  channel: Channel,
  question: Question,
  format: 'csv' | 'jsonl',
  signal: AbortSignal,
): AsyncGenerator<string> {
  yield* writers[format](runJob(channel, checkGraphName(question.graph), chainOf(question), { signal }));
}
