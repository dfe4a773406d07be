/**
 * The output of the commands that list what a service has: `status`, `graphs`, `view list`, `view suggest` and
 * `model list`. Each list is made a table, so that it is printed by the same writers as the result of a query.
 */
import { buildColumn, type Value, type ValueType } from '../columns/column.ts';
import { plural } from '../columns/errors.ts';
import { emptyTable, mapValues, type Table } from '../columns/table.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import { printable } from '../formats/write/printable.ts';
import { NEAR_BUDGET_SHARE } from '../protocol/limits.ts';
import type { ModelStatus } from '../protocol/messages/models.ts';
import type {
  GraphStatus,
  JobStatus,
  ProcessMemory,
  Status,
  ViewStatus,
  WorkerStatus,
} from '../protocol/messages/status.ts';
import type { Suggestion } from '../protocol/messages/views.ts';

/** The type of the column for each field, in the order in which they are printed. */
type Columns<Row> = { readonly [Name in keyof Row]: ValueType };

const WORKER_COLUMNS: Columns<WorkerStatus> = { id: 'text', host: 'text', pid: 'number', parts: 'number' };

const GRAPH_COLUMNS: Columns<GraphStatus> = {
  name: 'text',
  version: 'number',
  parts: 'number',
  undirected: 'boolean',
  time: 'text',
  timeUnit: 'text',
  retention: 'text',
  rows: 'number',
  bytes: 'number',
  maxAhead: 'text',
  types: 'text',
  memoryBytes: 'number',
  loaded: 'boolean',
};

const MEMORY_COLUMNS: Columns<ProcessMemory> = {
  host: 'text',
  pid: 'number',
  usedBytes: 'number',
  budgetBytes: 'number',
};

const JOB_COLUMNS: Columns<JobStatus> = {
  id: 'text',
  graph: 'text',
  state: 'text',
  step: 'text',
  superstep: 'number',
  recoveries: 'number',
  checkpoint: 'number',
  resumedFrom: 'number',
};

const VIEW_COLUMNS: Columns<ViewStatus> = {
  graph: 'text',
  name: 'text',
  state: 'text',
  version: 'number',
  behind: 'number',
  rows: 'number',
  bytes: 'number',
  maintenance: 'text',
  refreshes: 'number',
  messages: 'number',
  auto: 'boolean',
  message: 'text',
  steps: 'text',
};

const SUGGESTION_COLUMNS: Columns<Suggestion> = {
  queries: 'number',
  savedMs: 'number',
  rows: 'number',
  bytes: 'number',
  steps: 'text',
};

const MODEL_COLUMNS: Columns<ModelStatus> = {
  name: 'text',
  bytes: 'number',
  layers: 'number',
  inputs: 'number',
  outputs: 'number',
  aggregator: 'text',
  task: 'text',
};

export const jsonLinesText = (rows: readonly object[]): string =>
  rows.map((row) => `${JSON.stringify(row)}\n`).join('');

async function listText<Row>(rows: readonly Row[], columnTypes: Columns<Row>, format: Format): Promise<string> {
  const schema = new Map<string, ValueType>(Object.entries(columnTypes));
  const columns = mapValues(schema, (type, name) =>
    buildColumn(type, rows.length, (row) => rows[row][name as keyof Row] as Value),
  );
  async function* pages(): AsyncGenerator<Table> {
    yield emptyTable(schema);
    yield { rowCount: rows.length, columns };
  }

  let text = '';
  for await (const lines of writers[format](pages())) text += lines;
  return text;
}

/** For rows that hold a chain. JSON Lines keeps that as a list, and the other formats show its JSON as text. */
async function listTextWithSteps<Row extends Pick<Suggestion, 'steps'>>(
  rows: readonly Row[],
  columnTypes: Columns<Row>,
  format: Format,
): Promise<string> {
  if (format === 'jsonl') return jsonLinesText(rows);
  const flatRows = rows.map((row) => ({ ...row, steps: JSON.stringify(row.steps) }));
  return listText(flatRows, columnTypes, format);
}

/** Shows a graph's declared types as the flag `--types` takes them. */
function withTypesAsText(graph: GraphStatus): Omit<GraphStatus, 'types'> & { types: string | null } {
  const pairs = Object.entries(graph.types).map(([name, type]) => `${name}=${type}`);
  return { ...graph, types: pairs.join(',') || null };
}

export async function graphsText(graphs: readonly GraphStatus[], format: Format): Promise<string> {
  return format === 'jsonl' ? jsonLinesText(graphs) : listText(graphs.map(withTypesAsText), GRAPH_COLUMNS, format);
}

export const modelsText = (models: readonly ModelStatus[], format: Format): Promise<string> =>
  listText(models, MODEL_COLUMNS, format);

export const viewsText = (views: readonly ViewStatus[], format: Format): Promise<string> =>
  listTextWithSteps(views, VIEW_COLUMNS, format);

export const suggestionsText = (suggestions: readonly Suggestion[], format: Format): Promise<string> =>
  listTextWithSteps(suggestions, SUGGESTION_COLUMNS, format);

/** Heads the table of the memory for stored data, and says so if that is short. */
function memoryHeading({ memory = [], graphs }: Status): string {
  const unloadedCount = graphs.filter(({ loaded }) => loaded === false).length;
  const isNear = memory.some(({ usedBytes, budgetBytes }) => usedBytes >= NEAR_BUDGET_SHARE * budgetBytes);
  const clauses = ['memory for stored data'];
  if (isNear) clauses.push('near the budget, at which writes are refused');
  if (unloadedCount > 0) clauses.push(`too little for ${plural(unloadedCount, 'graph')}, left unloaded`);
  return clauses.join('; ');
}

export async function statusText(status: Status, format: Format): Promise<string> {
  if (format === 'jsonl') return jsonLinesText([status]);
  async function countAndList<Row>(noun: string, rows: readonly Row[], columnTypes: Columns<Row>): Promise<string> {
    const list = rows.length > 0 ? await listText(rows, columnTypes, format) : '';
    return `${plural(rows.length, noun)}\n${list}`;
  }

  const { ready, coordinator, workers, graphs, views, jobs, memory = [] } = status;
  const { host, pid, epoch } = coordinator;
  const paragraphs = [
    `${ready ? 'ready' : 'not ready'}; coordinator on ${printable(host)}, pid ${pid}, epoch ${epoch}\n`,
    await countAndList('worker', workers, WORKER_COLUMNS),
    await countAndList('graph', graphs.map(withTypesAsText), GRAPH_COLUMNS),
  ];
  if (memory.length > 0) paragraphs.push(`${memoryHeading(status)}\n${await listText(memory, MEMORY_COLUMNS, format)}`);
  if (views.length > 0) paragraphs.push(`${plural(views.length, 'view')}\n${await viewsText(views, format)}`);
  paragraphs.push(await countAndList('job', jobs, JOB_COLUMNS));
  return paragraphs.join('\n');
}
