/** Runs the chains of Explore. They go to the cluster as typed, so that none reads or writes a file, or runs SQL. */
import { parseChain } from '../client/cli/chain-words.ts';
import { asWord, splitWords } from '../client/cli/shell-words.ts';
import { type QueryOptions, runJob } from '../client/job.ts';
import { checkName } from '../client/tide.ts';
import { writers } from '../client/write/formats.ts';
import { type Value, valueAt } from '../graph/column.ts';
import { InputError } from '../graph/errors.ts';
import { columnsOf } from '../graph/table.ts';
import { checkChain, type StepRequest, withSeeds } from '../operators/request.ts';
import type { Channel } from '../protocol/channel.ts';
import type { Answer, Listing, Offer, Question } from './answers.ts';

const MOST = { tableRows: 5000, vertices: 10_000, states: 150_000, groups: 50, cells: 2_000_000 };
/** What a sample aims for. */
const SAMPLED_EDGES = 3000;

async function chainOf(channel: Channel, { graph, text }: Question, notices: string[]) {
  // Vertices and edges are two queries, which must draw the same sample.
  const steps = withSeeds(parseChain(splitWords(text)), notices);
  if (steps.some(({ save }) => save !== undefined))
    throw new InputError('the dashboard saves no models. Leave --save out');
  if (steps.findLast(({ op }) => op === 'rolling' || op === 'collect')?.op === 'rolling') steps.push({ op: 'collect' });
  const views =
    steps[0]?.op === 'view' ? await (await channel.line()).ask('views', 'list', { graph: checkName(graph) }) : [];
  const last = [...(views.find(({ name }) => name === steps[0].name)?.steps ?? steps.slice(0, 1)), ...steps.slice(1)];
  return { steps, isGraph: checkChain(last).at(-1)?.step.to !== 'table' };
}

async function listingOf(
  channel: Channel,
  graph: string,
  steps: StepRequest[],
  most: number,
  options: QueryOptions,
): Promise<Listing> {
  const rows: Value[][] = [];
  let [head, cells, isCut]: [Pick<Listing, 'columns' | 'types'>?, number?, boolean?] = [];
  for await (const page of runJob(channel, graph, [...steps, { op: 'limit', rows: most + 1 }], options)) {
    const columns = columnsOf(page);
    head ??= { columns: [...page.columns.keys()], types: columns.map(({ type }) => type) };
    for (let row = 0; row < page.rowCount && !isCut; row++) {
      isCut = rows.length === most || (cells ?? 0) > MOST.cells;
      const values = columns.map((column) => valueAt(column, row));
      cells = (cells ?? 0) + values.flat().length;
      if (!isCut) rows.push(values);
    }
  }
  return { columns: [], types: [], ...head, rows, isCut: !!isCut };
}

function offersFor({ columns, types, rows }: Listing, edgeCount: number): Offer[] {
  const fraction = Number(Math.min(0.5, SAMPLED_EDGES / Math.max(1, edgeCount)).toPrecision(1));
  const key = columns.find((_, at) => types[at] === 'text' && new Set(rows.map((row) => row[at])).size <= MOST.groups);
  const by =
    key === undefined
      ? 'louvain then azoom --by community'
      : `flatten then azoom --by ${asWord(/^\w+$/.test(key) ? key : `"${key.replaceAll('"', '""')}"`)}`;
  return [
    { label: 'Draw a sample', words: `sample ${edgeCount > 0 ? 'edge' : 'vertex'} --fraction ${fraction} --seed 1` },
    {
      label: `Zoom out to ${key ?? 'communities'}`,
      words: `${by} --vertices 'count(*) as size' --edges 'count(*) as weight'`,
    },
    { label: 'Draw a summary', words: 'summarize --supernodes 30' },
  ];
}

export async function answer(channel: Channel, question: Question, signal: AbortSignal): Promise<Answer> {
  const [notices, jobs]: string[][] = [[], []];
  const { steps, isGraph } = await chainOf(channel, question, notices);
  const options: QueryOptions = {
    signal,
    onNotice: (text) => notices.push(text),
    onVersion: (_, job) => jobs.push(job),
  };
  const list = (most: number, ...more: string[]) =>
    listingOf(channel, checkName(question.graph), [...steps, ...more.map((op) => ({ op }))], most, options);
  const done = (parts: Omit<Answer, 'job' | 'notices'>): Answer => ({
    ...parts,
    job: jobs[0],
    notices: [...new Set(notices)],
  });
  if (!isGraph) return done({ table: await list(MOST.tableRows) });
  const table = await list(MOST.states, 'vertices');
  const fits = !table.isCut && new Set(table.rows.map(([id]) => id)).size <= MOST.vertices;
  const edges = fits ? await list(MOST.states, 'edges') : undefined;
  if (edges && !edges.isCut) return done({ table, edges });
  const [vertices, edgeCount] = (await list(1, 'stats')).rows[0] as number[];
  return done({
    table: { ...table, rows: table.rows.slice(0, MOST.tableRows), isCut: table.rows.length > MOST.tableRows },
    tooLarge: { vertices, edges: edgeCount, offers: offersFor(table, edgeCount) },
  });
}

/** All rows, where the page shows the first. */
export async function* download(
  channel: Channel,
  question: Question,
  format: 'csv' | 'jsonl',
  signal: AbortSignal,
): AsyncGenerator<string> {
  const { steps } = await chainOf(channel, question, []);
  yield* writers[format](runJob(channel, checkName(question.graph), steps, { signal }));
}
