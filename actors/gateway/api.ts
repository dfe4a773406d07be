/**
 * The public NATS API: the request and reply of every subject, as zod schemas. The gateway checks requests against
 * them, and json-schemas.ts publishes them. Users read the texts in `describe`.
 */

import * as z from 'zod';
import { TIME_UNITS } from '../../columns/time.ts';
import { eraseOptions } from '../../engine/options.ts';
import { alterOptions, graphOptions } from '../../formats/events/options.ts';
import { DECLARED_TYPES, GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { BATCH_ID_CHARACTERS, MAX_TIMEOUT_MS, PAGE_ROWS } from '../../protocol/limits.ts';
import type { Erased } from '../../protocol/messages/erasure.ts';
import type { Ingested } from '../../protocol/messages/graphs.ts';
import type { ModelStatus } from '../../protocol/messages/models.ts';
import type { GraphStatus, Status, ViewStatus } from '../../protocol/messages/status.ts';
import type { Suggestion } from '../../protocol/messages/views.ts';

// The fields that several requests or replies share. Each is named as it is on the wire.

const nameOf = (what: string) =>
  z.string().regex(GRAPH_NAME, 'no name').describe(`The name of a ${what}: up to 128 letters, digits, _ and -`);
const graph = nameOf('graph');
const view = nameOf('view');
const model = nameOf('model');
const job = z.string().describe('The id of a job, as a query or the status gave it');
const steps = z.unknown().optional().describe('The chain; by default stats');
const zone = z.string().min(1).optional().describe('The zone of the dates and windows in the chain; by default UTC');
const timeUnit = z.enum(TIME_UNITS);
const notices = z.array(z.string()).readonly().optional().describe('What was assumed or cut short');
const chain = z.array(z.looseObject({ op: z.string() })).readonly();
const safetensors = z.base64().describe('Its file, in base64');

const page = z.object({
  job,
  version: z.int(),
  columns: z.array(z.string()),
  types: z.array(z.string()),
  rows: z.array(z.record(z.string(), z.unknown())),
  notices,
  cursor: z.string().optional().describe('Missing from the last page'),
});

const graphStatus = z.object({
  name: z.string(),
  version: z.int(),
  parts: z.int(),
  undirected: z.boolean(),
  time: z.enum(['none', 'ticks', 'dated']),
  timeUnit: timeUnit.nullable(),
  retention: z.string().nullable(),
  maxAhead: z.string().nullable().describe('Null stands for the default'),
  types: z.record(z.string(), z.enum(DECLARED_TYPES)).describe('The declared types of properties'),
  rows: z.int().describe('Stored rows of all kinds'),
  bytes: z.int(),
  memoryBytes: z.int().optional().describe('An estimate of the memory that it takes with its views, when it is loaded'),
  loaded: z.boolean().optional().describe('False for a graph that does not fit in memory'),
}) satisfies z.ZodType<GraphStatus>;

const viewStatus = z.object({
  graph: z.string(),
  name: z.string(),
  state: z.enum(['filling', 'waiting', 'behind', 'current', 'failed']),
  version: z.int().nullable().describe('The version of the graph that it holds'),
  behind: z.int().describe('The versions that have come since'),
  rows: z.int(),
  bytes: z.int(),
  maintenance: z.enum(['incremental', 'partly incremental', 'recomputed']).nullable(),
  retryAt: z.string().optional().describe('When a failed view that backs off is tried again'),
  refreshes: z.int(),
  messages: z.int(),
  auto: z.boolean().describe('Whether the service made it, and may drop it'),
  message: z.string().nullable().describe('Why it has failed, or its latest notice'),
  steps: chain,
}) satisfies z.ZodType<ViewStatus>;

const suggestion = z.object({
  steps: chain,
  rows: z.number(),
  bytes: z.number(),
  queries: z.int(),
  savedMs: z.number(),
}) satisfies z.ZodType<Suggestion>;

const modelStatus = z.object({
  name: z.string(),
  bytes: z.int(),
  layers: z.int(),
  inputs: z.int(),
  outputs: z.int(),
  aggregator: z.string(),
  task: z.string().nullable(),
}) satisfies z.ZodType<ModelStatus>;

const plannedStep = z.object({
  step: z.string(),
  options: z.record(z.string(), z.unknown()),
  method: z.string(),
  details: z
    .array(z.object({ text: z.string(), estimated: z.number().optional() }))
    .readonly()
    .optional(),
  inView: z.enum(['incremental', 'recomputed']),
});

const status = z.object({
  ready: z.boolean(),
  coordinator: z.object({ host: z.string(), pid: z.int(), epoch: z.int() }),
  workers: z.array(z.object({ id: z.string(), host: z.string(), pid: z.int(), parts: z.int() })),
  graphs: z.array(graphStatus),
  views: z.array(viewStatus),
  jobs: z.array(
    z.object({
      id: z.string(),
      graph: z.string(),
      state: z.enum(['queued', 'running', 'recovering', 'paging']),
      step: z.string().nullable(),
      superstep: z.int(),
      recoveries: z.int(),
      checkpoint: z.int().nullable(),
      resumedFrom: z.int().nullable(),
    }),
  ),
  memory: z
    .array(z.object({ host: z.string(), pid: z.int(), usedBytes: z.int(), budgetBytes: z.int() }))
    .optional()
    .describe('What stored data takes in each process, and may take'),
}) satisfies z.ZodType<Status>;

/** The operations. The subject of each is its name after `tidegraph.`. */
export const API = {
  query: {
    request: {
      graph,
      steps,
      zone,
      pageRows: z
        .int()
        .min(1)
        .default(PAGE_ROWS.byDefault)
        .describe('The most rows in a page, which also has to fit in a message'),
      timeoutMs: z
        .int()
        .min(1)
        .max(MAX_TIMEOUT_MS)
        .optional()
        .describe('How long each page may take before the job is stopped'),
    },
    reply: page,
  },
  next: { request: { cursor: z.string().describe('From the page before') }, reply: page },
  explain: {
    request: { graph, steps, zone },
    reply: z.object({
      steps: z.array(plannedStep),
      columns: z.array(z.string()),
      types: z.array(z.string()),
    }),
  },
  cancel: { request: { job }, reply: z.object({ job, cancelled: z.literal(true) }) },
  ingest: {
    request: {
      graph,
      events: z.custom<unknown[]>(Array.isArray, 'expected an array').describe('A list of events'),
      batchId: z
        .union([z.string().min(1).max(BATCH_ID_CHARACTERS), z.int()])
        .optional()
        .describe(
          `Up to ${BATCH_ID_CHARACTERS} characters. A batch with the id of an earlier one gets that one's reply`,
        ),
    },
    reply: z.object({ version: z.int(), accepted: z.int(), notices }) satisfies z.ZodType<Ingested>,
  },
  erase: {
    request: { graph, ...eraseOptions },
    reply: z.object({
      version: z.int(),
      vertices: z.int().describe('How many of the ids the graph had'),
      edges: z.int().describe('How many edges were erased'),
      notices,
    }) satisfies z.ZodType<Erased>,
  },
  'graph.create': {
    request: {
      graph,
      timeUnit: timeUnit
        .optional()
        .describe('What numbers mean as times; by default Unix times if they look it, else ticks'),
      ...graphOptions,
    },
    reply: graphStatus,
  },
  'graph.alter': {
    request: { graph, ...alterOptions },
    reply: graphStatus.extend({
      nulled: z.int().describe('The stored values that could not be converted, and have become null'),
      notices,
    }),
  },
  'graph.list': { request: {}, reply: z.object({ graphs: z.array(graphStatus) }) },
  'graph.drop': { request: { graph }, reply: z.object({ graph, dropped: z.literal(true) }) },
  'view.create': { request: { graph, name: view, steps, zone }, reply: viewStatus.extend({ notices }) },
  'view.list': { request: { graph: graph.optional() }, reply: z.object({ views: z.array(viewStatus) }) },
  'view.drop': { request: { graph, name: view }, reply: z.object({ graph, name: view, dropped: z.literal(true) }) },
  'view.suggest': { request: { graph }, reply: z.object({ suggestions: z.array(suggestion) }) },
  'model.put': { request: { name: model, safetensors }, reply: modelStatus },
  'model.get': { request: { name: model }, reply: z.object({ name: model, safetensors }) },
  'model.list': { request: {}, reply: z.object({ models: z.array(modelStatus) }) },
  'model.drop': { request: { name: model }, reply: z.object({ name: model, dropped: z.literal(true) }) },
  status: { request: {}, reply: status },
} as const;

export type Operation = keyof typeof API;
export type RequestOf<Name extends Operation> = z.output<z.ZodObject<(typeof API)[Name]['request']>>;
export type ReplyOf<Name extends Operation> = z.output<(typeof API)[Name]['reply']>;
