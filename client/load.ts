/**
 * Loads inputs into a graph, all or nothing. A load locks the graph, reads its inputs (formats/read/reading.ts),
 * streams the batches to the sequencer, and commits them as one new version. If anything fails, the graph stays as it
 * was.
 */
import type * as z from 'zod';
import { messageOf, plural, quote } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { OTHER_ENDS } from '../formats/events/batcher.ts';
import { zoneNamed } from '../formats/events/date-format.ts';
import { graphOptions, readOptions } from '../formats/events/options.ts';
import type { TimeBasis } from '../formats/events/time-reader.ts';
import { withoutRepeats } from '../formats/notices.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { type Inputs, sourcesOf } from '../formats/read/inputs.ts';
import type { Needs } from '../formats/read/needs.ts';
import { type ReadBatch, Reading } from '../formats/read/reading.ts';
import { declaredTypesOf } from '../graph/stored/declarations.ts';
import type { Manifest } from '../graph/stored/manifest.ts';
import { typeChanges } from '../graph/stored/manifest-builder.ts';
import type { Channel } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import { freeRows, prepareToFree } from '../protocol/free-arrays.ts';
import { BATCHES_IN_FLIGHT } from '../protocol/limits.ts';
import { abortable, type CallOptions } from './call.ts';
import { abandonLock, type GraphLock, lockGraph } from './graph-lock.ts';
import { UnlistedEnds } from './unlisted-ends.ts';

export const loadOptions = { ...readOptions, ...graphOptions };

export interface LoadOptions extends z.input<z.ZodObject<typeof loadOptions>>, CallOptions {
  /** Edges or events: paths, patterns, a folder, or rows as objects. */
  readonly edges?: Inputs;
  readonly vertices?: Inputs;
}

interface Sending extends Pick<CallOptions, 'signal' | 'onProgress'> {
  readonly lock: GraphLock;
  readonly badRows: BadRows;
  readonly unlistedEnds: UnlistedEnds;
  readonly notify: (text: string) => void;
  /** Whether the user chose the graph's direction. What the files say of it then does not matter. */
  readonly isDirectionGiven: boolean;
}

function warnOfOtherDirection({ table, request }: ReadBatch, { lock, notify, isDirectionGiven }: Sending): void {
  const graphDirection = lock.schema.undirected ? 'undirected' : 'directed';
  if (isDirectionGiven || !table.direction || table.direction === graphDirection) return;
  const clash = lock.schema.undirected
    ? 'directed, but the graph is undirected'
    : 'undirected, but the graph is directed, so they run as written. --undirected follows all both ways';
  notify(`${request.file}: some edges are marked ${clash}`);
}

/** Sends the batches, and reads on while a few of them are still being stored. */
async function sendBatches(batches: AsyncIterable<ReadBatch>, sending: Sending): Promise<void> {
  const { lock, badRows, unlistedEnds, notify, signal, onProgress } = sending;
  async function store({ batch, edgeLines, reject }: ReadBatch, checksEnds: boolean): Promise<void> {
    const placed = await lock.line.ask('sequencer', 'append', { load: lock.load, batch, checksEnds });
    freeRows(batch.rows);
    for (const row of placed.conflicts) reject(edgeLines[row], `${OTHER_ENDS}, or rename the column`);
    unlistedEnds.add(placed.strangers);
    for (const text of placed.notices ?? []) notify(text);
  }

  const inFlight: Promise<void>[] = [];
  let rowCount = 0;
  for await (const read of batches) {
    signal?.throwIfAborted();
    warnOfOtherDirection(read, sending);

    const stored = store(read, unlistedEnds.needsCheck(read));
    // It is awaited below, but perhaps only after it has failed.
    stored.catch(() => undefined);
    inFlight.push(stored);
    if (inFlight.length >= BATCHES_IN_FLIGHT) await inFlight.shift();

    rowCount += read.table.rowCount;
    onProgress?.({ rows: rowCount });
  }
  await Promise.all(inFlight);

  badRows.report();
}

/** A declared property that no row has is more likely mistyped than still to come. */
function warnOfUnusedTypes(names: readonly string[], manifest: Manifest, notify: (text: string) => void): void {
  for (const name of names) {
    if (manifest.awaitedProperties?.includes(name)) notify(`--types: no row has a property ${quote(name)} yet`);
  }
}

/** A load cannot be sent again by itself, since its input may be gone. So the error says what became of it. */
function explainInterruption(error: unknown, stage: 'sending' | 'committing'): unknown {
  if (codeOf(error) !== 'unavailable') return error;
  const outcome =
    stage === 'committing'
      ? 'It was being committed, so either all of it is stored or none: `tidegraph graphs` shows the rows'
      : 'Nothing was loaded. Run it again';
  return failure('unavailable', `the load was interrupted: ${messageOf(error)}. ${outcome}`);
}

/** Returns the manifest of the new version. With `needs`, the graph is for one chain only, and may lack the rest. */
export async function load(
  channel: Channel,
  graph: string,
  given: LoadOptions & Required<Pick<CallOptions, 'onNotice'>>,
  needs?: Needs,
): Promise<Manifest> {
  const { edges, vertices, signal, onNotice, onProgress, traceparent: _unused, ...unchecked } = given;
  const { undirected, parts, partition, retention, maxAhead, types, ...options } = checkOptions(loadOptions, unchecked);
  const zone = zoneNamed(options.zone);
  const notify = withoutRepeats(onNotice);
  const badRows = new BadRows(options.skipBadRows ?? false, onNotice);
  const reading = new Reading(await sourcesOf(vertices, edges), options, badRows, notify, { needs });

  prepareToFree();
  let lock: GraphLock | undefined;
  let stage: 'sending' | 'committing' = 'sending';
  try {
    const isDirectionGiven = undirected !== undefined;
    const isUndirectedByFile = !isDirectionGiven && (await abortable(reading.isUndirected(), signal));
    if (isUndirectedByFile) notify('the graph is undirected, as its file says');
    const settings = { undirected: isUndirectedByFile || undirected, parts, partition, retention, maxAhead, types };
    lock = await lockGraph(channel, { graph, settings }, signal);

    const timeBasis: TimeBasis = { kind: lock.schema.time, zone, unit: lock.timeUnit };
    const unlistedEnds = new UnlistedEnds();
    const sending = { lock, badRows, unlistedEnds, notify, isDirectionGiven, signal, onProgress };
    const batches = reading.batches(timeBasis, declaredTypesOf(lock), { isUndirected: lock.schema.undirected });
    await abortable(sendBatches(batches, sending), signal);
    const unlistedNotice = unlistedEnds.notice(reading.adviceOnChangedIds());
    if (unlistedNotice) notify(unlistedNotice);
    reading.warnOfIdleFlags();
    if (badRows.skippedCount > 0) notify(`skipped ${plural(badRows.skippedCount, 'bad row')} in all`);
    if (options.duration && timeBasis.kind === 'none') {
      notify('--duration has no effect, since no row has a time. --time or --columns names the column');
    }

    stage = 'committing';
    const timeUnit = options.timeUnit === 'excel' ? undefined : options.timeUnit;
    const commit = { load: lock.load, time: timeBasis.kind, timeUnit };
    const manifest = await lock.line.ask('sequencer', 'commit', commit);
    for (const text of typeChanges(lock.schema, manifest.schema)) notify(text);
    if (types && !needs) warnOfUnusedTypes(Object.keys(types), manifest, notify);
    return manifest;
  } catch (error) {
    if (!lock) throw error;
    await abandonLock(lock);
    throw explainInterruption(error, stage);
  } finally {
    reading.close();
  }
}
