/** Runs the chains of Explore. They go to the cluster as typed, so that none reads or writes a file, or runs SQL. */

import { endsInGraph, graphPages } from '../client/graph-pages.ts';
import { type QueryOptions, runJob } from '../client/job.ts';
import { checkName } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { asWord, splitWords } from '../client/words/shell-words.ts';
import { type Value, type ValueType, valueAt } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import { columnsOf, type Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { writers } from '../formats/write/formats.ts';
import type { Channel } from '../protocol/channel.ts';
import type { Answer, Listing, Offer, Question } from '../protocol/explore.ts';

const MOST = { tableRows: 5000, vertices: 10_000, states: 150_000, groups: 50, cells: 2_000_000 };
/** What a sample aims for. */
const SAMPLED = { edges: 3000, vertices: 1000 };
const DENSE_DEGREE = 8;

function chainOf({ text }: Question): StepRequest[] {
  const steps = parseChain(splitWords(text));
  if (steps.some(({ save }) => save !== undefined))
    throw new InputError('the dashboard saves no models. Leave --save out');
  return steps.findLast(({ op }) => op === 'rolling' || op === 'collect')?.op === 'rolling'
    ? [...steps, { op: 'collect' }]
    : steps;
}

/** Reads all pages, and keeps the first rows. */
async function listingOf(pages: AsyncIterable<Table>, most: number): Promise<Listing> {
  const listing = { columns: [] as string[], types: [] as ValueType[], rows: [] as Value[][], isCut: false };
  let cells = 0;
  for await (const page of pages) {
    const columns = columnsOf(page);
    [listing.columns, listing.types] = [[...page.columns.keys()], columns.map(({ type }) => type)];
    for (let row = 0; row < page.rowCount && !listing.isCut; row++) {
      listing.isCut = listing.rows.length === most || cells > MOST.cells;
      const values = columns.map((column) => valueAt(column, row));
      cells += values.flat().length;
      if (!listing.isCut) listing.rows.push(values);
    }
  }
  return listing;
}

function offersFor({ columns, types, rows }: Listing, vertexCount: number, edgeCount: number): Offer[] {
  // Random edges of a sparse graph hardly touch, so there a region is taken.
  const [method, share] =
    edgeCount > DENSE_DEGREE * vertexCount
      ? ['edge', SAMPLED.edges / edgeCount]
      : [edgeCount > 0 ? 'forest-fire' : 'vertex', SAMPLED.vertices / vertexCount];
  const fraction = Number(Math.min(0.5, share).toPrecision(1));
  const key = columns.find((_, at) => types[at] === 'text' && new Set(rows.map((row) => row[at])).size <= MOST.groups);
  const by =
    key === undefined
      ? 'louvain then azoom --by community'
      : `flatten then azoom --by ${asWord(/^\w+$/.test(key) ? key : `"${key.replaceAll('"', '""')}"`)}`;
  return [
    { label: 'Draw a sample', words: `sample ${method} --fraction ${fraction} --seed 1` },
    {
      label: `Zoom out to ${key ?? 'communities'}`,
      words: `${by} --vertices 'count(*) as size' --edges 'count(*) as weight'`,
    },
    { label: 'Draw a summary', words: 'summarize --supernodes 30' },
  ];
}

export async function answer(channel: Channel, question: Question, signal: AbortSignal): Promise<Answer> {
  const [notices, jobs]: string[][] = [[], []];
  const [graph, steps] = [checkName(question.graph), chainOf(question)];
  const options: QueryOptions = {
    signal,
    onNotice: (text) => notices.push(text),
    onVersion: (_, job) => jobs.push(job),
  };
  const run = (rows: number, ...more: StepRequest[]) =>
    runJob(channel, graph, [...steps, ...more, { op: 'limit', rows }], options);
  const done = (parts: Omit<Answer, 'job' | 'notices'>): Answer => ({
    ...parts,
    job: jobs[0],
    notices: [...new Set(notices)],
  });
  if (!(await endsInGraph(channel, graph, steps)))
    return done({ table: await listingOf(run(MOST.tableRows + 1), MOST.tableRows) });
  const pages = await graphPages(run(2 * MOST.states + 2, { op: 'elements' }));
  const [table, edges] = [await listingOf(pages.vertices, MOST.states), await listingOf(pages.edges, MOST.states)];
  if (!table.isCut && !edges.isCut && new Set(table.rows.map(([id]) => id)).size <= MOST.vertices)
    return done({ table, edges, undirected: pages.described.undirected });
  const [vertices, edgeCount] = (await listingOf(run(1, { op: 'stats' }), 1)).rows[0] as number[];
  return done({
    table: { ...table, rows: table.rows.slice(0, MOST.tableRows), isCut: table.rows.length > MOST.tableRows },
    tooLarge: { vertices, edges: edgeCount, offers: offersFor(table, vertices, edgeCount) },
  });
}

/** All rows, where the page shows the first. */
export async function* download(
  channel: Channel,
  question: Question,
  format: 'csv' | 'jsonl',
  signal: AbortSignal,
): AsyncGenerator<string> {
  yield* writers[format](runJob(channel, checkName(question.graph), chainOf(question), { signal }));
}
