/** The output of `status`, `graphs` and `view`. */

import { buildColumn, type Value, type ValueType } from '../columns/column.ts';
import { plural } from '../columns/errors.ts';
import { emptyTable, mapValues, type Table } from '../columns/table.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import { printable } from '../formats/write/printable.ts';
import type { ModelStatus } from '../protocol/messages/models.ts';
import type { GraphStatus, JobStatus, Status, ViewStatus, WorkerStatus } from '../protocol/messages/status.ts';
import type { Suggestion } from '../protocol/messages/views.ts';

type Types<Row> = { readonly [Name in keyof Row]: ValueType };

const [text, number] = ['text', 'number'] as const;

const WORKER: Types<WorkerStatus> = { id: text, host: text, pid: number, parts: number };
const GRAPH: Types<GraphStatus> = {
  name: text,
  version: number,
  parts: number,
  undirected: 'boolean',
  time: text,
  timeUnit: text,
  retention: text,
  rows: number,
  bytes: number,
};
const JOB: Types<JobStatus> = {
  id: text,
  graph: text,
  state: text,
  step: text,
  superstep: number,
  recoveries: number,
  checkpoint: number,
  resumedFrom: number,
};

async function listing<Row>(rows: readonly Row[], types: Types<Row>, format: Format): Promise<string> {
  const schema = new Map<string, ValueType>(Object.entries(types));
  async function* pages(): AsyncGenerator<Table> {
    yield emptyTable(schema);
    const columns = mapValues(schema, (type, name) =>
      buildColumn(type, rows.length, (row) => rows[row][name as keyof Row] as Value),
    );
    yield { rowCount: rows.length, columns };
  }
  let written = '';
  for await (const piece of writers[format](pages())) written += piece;
  return written;
}

export const graphsText = (graphs: readonly GraphStatus[], format: Format): Promise<string> =>
  listing(graphs, GRAPH, format);

const VIEW: Types<ViewStatus> = {
  graph: text,
  name: text,
  state: text,
  version: number,
  behind: number,
  rows: number,
  bytes: number,
  maintenance: text,
  refreshes: number,
  messages: number,
  auto: 'boolean',
  message: text,
  steps: text,
};
const SUGGESTION: Types<Suggestion> = { queries: number, savedMs: number, rows: number, bytes: number, steps: text };

/** JSON Lines keeps the steps as a list. */
const withSteps =
  <Row extends Pick<Suggestion, 'steps'>>(types: Types<Row>) =>
  async (rows: readonly Row[], format: Format): Promise<string> =>
    format === 'jsonl'
      ? rows.map((row) => `${JSON.stringify(row)}\n`).join('')
      : listing(
          rows.map((row) => ({ ...row, steps: JSON.stringify(row.steps) })),
          types,
          format,
        );

const MODEL: Types<ModelStatus> = {
  name: text,
  bytes: number,
  layers: number,
  inputs: number,
  outputs: number,
  aggregator: text,
  task: text,
};

export const modelsText = (models: readonly ModelStatus[], format: Format): Promise<string> =>
  listing(models, MODEL, format);
export const viewsText = withSteps(VIEW);
export const suggestionsText = withSteps(SUGGESTION);

export async function statusText(status: Status, format: Format): Promise<string> {
  if (format === 'jsonl') return `${JSON.stringify(status)}\n`;
  const { ready, coordinator, workers, graphs, views, jobs } = status;
  const section = async <Row>(noun: string, rows: readonly Row[], types: Types<Row>): Promise<string> =>
    `${plural(rows.length, noun)}\n${rows.length > 0 ? await listing(rows, types, format) : ''}`;
  return [
    `${ready ? 'ready' : 'not ready'}; coordinator on ${printable(coordinator.host)}, pid ${coordinator.pid}, epoch ${coordinator.epoch}\n`,
    await section('worker', workers, WORKER),
    await section('graph', graphs, GRAPH),
    ...(views.length > 0 ? [`${plural(views.length, 'view')}\n${await viewsText(views, format)}`] : []),
    await section('job', jobs, JOB),
  ].join('\n');
}
