/** Streams inputs to the sequencer, a few batches ahead of the parts, and commits them all or none. */
import type * as z from 'zod';
import { Batcher, OTHER_ENDS } from '../events/batcher.ts';
import { zoneNamed } from '../events/date-format.ts';
import { type FileKind, graphOptions, type ReadOptions, readOptions } from '../events/options.ts';
import { findPicked } from '../events/roles.ts';
import type { Clock } from '../events/times.ts';
import { typeChanges } from '../graph/draft.ts';
import { InputError, messageOf, plural, unknownName } from '../graph/errors.ts';
import type { Manifest } from '../graph/manifest.ts';
import { checkOptions } from '../operators/request.ts';
import type { Body } from '../protocol/bus.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import { BATCHES_IN_FLIGHT } from '../protocol/limits.ts';
import type { SequencerMail } from '../protocol/messages.ts';
import { abortable, type CallOptions, insist } from './call.ts';
import { BadRows } from './read/bad-rows.ts';
import { type Input, readSheets } from './read/sheets.ts';
import { displayName } from './read/source.ts';

export const loadOptions = { ...readOptions, ...graphOptions };

export interface LoadOptions extends z.input<z.ZodObject<typeof loadOptions>>, CallOptions {
  /** Edges or events: a path, several paths, or rows as objects. */
  readonly edges?: Input | readonly string[];
  readonly vertices?: Input | readonly string[];
}

function inputsOf(given: LoadOptions['edges']): Input[] {
  if (given === undefined) return [];
  if (typeof given !== 'string' && !(Symbol.iterator in Object(given) || Symbol.asyncIterator in Object(given))) {
    throw new InputError('edges and vertices each take a path, a list of paths, or rows as an iterable of objects');
  }
  return Array.isArray(given) && given.length > 0 && given.every((item) => typeof item === 'string')
    ? given
    : [given as Input];
}

function checkTimePicks(options: ReadOptions, names: ReadonlySet<string>): void {
  for (const role of ['time', 'start', 'end'] as const) {
    const picked = options[role];
    if (picked !== undefined && !findPicked([...names], picked))
      throw new InputError(`--${role}: ${unknownName('column', picked, names)}`);
  }
}

/** If this fails, the coordinator is gone, and the load with it. */
export const giveUp = (line: Line, load: number): Promise<void> =>
  line.ask('sequencer', 'abort', { load }).catch(() => undefined);

/** Waits until no other change to the graph is under way. A caller that stops waiting gives its turn back unused. */
export function takeTurn(channel: Channel, request: Body<SequencerMail['open']>, signal?: AbortSignal) {
  return insist(channel, signal, async (line) => {
    const turn = await line.ask('sequencer', 'open', request);
    if (signal?.aborted) void giveUp(line, turn.load);
    return { ...turn, line };
  });
}

/** A load cannot be sent again by itself, since its input may be gone. */
function interrupted(error: unknown, isCommitting: boolean): unknown {
  if (codeOf(error) !== 'unavailable') return error;
  const outcome = isCommitting
    ? 'It was being committed, so either all of it is stored or none: `tidegraph graphs` shows the rows'
    : 'Nothing was loaded. Run it again';
  return failure('unavailable', `the load was interrupted: ${messageOf(error)}. ${outcome}`);
}

export async function load(
  channel: Channel,
  graph: string,
  given: LoadOptions & Required<Pick<CallOptions, 'onNotice'>>,
): Promise<Manifest> {
  const { edges, vertices, signal, onNotice, onProgress, traceparent: _, ...rest } = given;
  const { undirected, parts, partition, retention, ...options } = checkOptions(loadOptions, rest);
  // Vertices go first, so that `by:PROPERTY` has placed a vertex before its edges follow it.
  const inputs = [
    ...inputsOf(vertices).map((input) => [input, 'vertex'] as const),
    ...inputsOf(edges).map((input) => [input, 'edge'] as const),
  ];
  if (inputs.length === 0) throw new InputError('there is nothing to load. Give edges, vertices or both');
  if (inputs.filter(([input]) => input === '-').length > 1)
    throw new InputError('standard input can be read only once. Give the other input as a file');
  const zone = zoneNamed(options.zone);
  const noticed = new Set<string>();
  const notify = (text: string): void => {
    if (!noticed.has(text)) onNotice(text);
    noticed.add(text);
  };

  const settings = { undirected, parts, partition, retention };
  const { line, load, schema, timeUnit } = await takeTurn(channel, { graph, settings }, signal);
  const clock: Clock = { kind: schema.time, zone, unit: timeUnit };
  const badRows = new BadRows(options.skipBadRows ?? false, onNotice);
  const inFlight: Promise<void>[] = [];
  const columnNames = new Set<string>();
  let rowCount = 0;
  let isCommitting = false;

  async function send(input: Input, kind: FileKind): Promise<void> {
    const file = typeof input === 'string' ? displayName(input) : kind === 'edge' ? 'edges' : 'vertices';
    const request = { file, kind, options, notify };
    const reject = (at: number, cause: string): void => badRows.add(file, at, cause);
    const batcher = new Batcher(request, clock, reject);
    const before = rowCount;
    for await (const sheet of readSheets(input, request, reject)) {
      signal?.throwIfAborted();
      for (const name of sheet.names) columnNames.add(name);
      if (input === inputs[inputs.length - 1][0] && !sheet.sparse) checkTimePicks(options, columnNames);
      const { batch, edgeLines } = batcher.convert(sheet);
      badRows.settle();
      const stored = line.ask('sequencer', 'append', { load, batch }).then((conflicts) => {
        for (const row of conflicts) reject(edgeLines[row], `${OTHER_ENDS}, or rename the column`);
      });
      // It is awaited below, perhaps only after it has failed.
      stored.catch(() => undefined);
      if (inFlight.push(stored) >= BATCHES_IN_FLIGHT) await inFlight.shift();
      rowCount += sheet.rowCount;
      onProgress?.({ rows: rowCount });
    }
    if (rowCount === before && typeof input === 'string') notify(`${file}: there are no rows`);
  }

  try {
    for (const [input, kind] of inputs) await abortable(send(input, kind), signal);
    await Promise.all(inFlight);
    badRows.settle();
    checkTimePicks(options, columnNames);
    if (badRows.skipped > 0) notify(`skipped ${plural(badRows.skipped, 'bad row')} in all`);
    if (options.duration && clock.kind === 'none')
      notify('--duration has no effect, since no row has a time. --time or --columns names the column');
    isCommitting = true;
    const manifest = await line.ask('sequencer', 'commit', { load, time: clock.kind, timeUnit: options.timeUnit });
    for (const text of typeChanges(schema, manifest.schema)) notify(text);
    return manifest;
  } catch (error) {
    await giveUp(line, load);
    throw interrupted(error, isCommitting);
  }
}
