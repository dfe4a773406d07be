/** Streams inputs to the sequencer, a few batches ahead of the parts, and commits them all or none. */
import type * as z from 'zod';
import { messageOf, plural } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { OTHER_ENDS } from '../formats/events/batcher.ts';
import { zoneNamed } from '../formats/events/date-format.ts';
import { graphOptions, readOptions } from '../formats/events/options.ts';
import type { Clock } from '../formats/events/time-reader.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { type Inputs, sourcesOf } from '../formats/read/inputs.ts';
import type { Needs } from '../formats/read/needs.ts';
import { onlyOnce, Reading } from '../formats/read/reading.ts';
import type { Manifest } from '../graph/stored/manifest.ts';
import { typeChanges } from '../graph/stored/manifest-builder.ts';
import type { Body } from '../protocol/bus.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import { BATCHES_IN_FLIGHT } from '../protocol/limits.ts';
import type { SequencerMail } from '../protocol/messages/graphs.ts';
import { abortable, type CallOptions, insist } from './call.ts';

export const loadOptions = { ...readOptions, ...graphOptions };

export interface LoadOptions extends z.input<z.ZodObject<typeof loadOptions>>, CallOptions {
  /** Edges or events: paths, patterns, a folder, or rows as objects. */
  readonly edges?: Inputs;
  readonly vertices?: Inputs;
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

/** With `needs`, the graph is for one chain only, and need not hold what that cannot see. */
export async function load(
  channel: Channel,
  graph: string,
  given: LoadOptions & Required<Pick<CallOptions, 'onNotice'>>,
  needs?: Needs,
): Promise<Manifest> {
  const { edges, vertices, signal, onNotice, onProgress, traceparent: _, ...rest } = given;
  const { undirected, parts, partition, retention, ...options } = checkOptions(loadOptions, rest);
  const [zone, notify, badRows] = [
    zoneNamed(options.zone),
    onlyOnce(onNotice),
    new BadRows(options.skipBadRows ?? false, onNotice),
  ];
  const reading = new Reading(await sourcesOf(vertices, edges), options, badRows, notify, { needs });
  let turn: Awaited<ReturnType<typeof takeTurn>> | undefined;
  let isCommitting = false;

  async function send({ line, load, schema }: NonNullable<typeof turn>, clock: Clock): Promise<void> {
    const inFlight: Promise<void>[] = [];
    let [rowCount, strangers, hasVertexFile] = [0, 0, false];
    for await (const { batch, edgeLines, sheet, request, reject } of reading.pieces(clock)) {
      signal?.throwIfAborted();
      if (batch.rows.some(({ kind }) => kind === 'vertex')) hasVertexFile = request.kind === 'vertex';
      if (
        sheet.direction &&
        sheet.direction !== (schema.undirected ? 'undirected' : 'directed') &&
        undirected === undefined
      )
        notify(
          `${request.file}: some edges are marked ${schema.undirected ? 'directed, but the graph is undirected' : 'undirected, but the graph is directed, so they run as written. --undirected follows all both ways'}`,
        );
      const checksEnds = hasVertexFile && request.kind === 'edge';
      const stored = line.ask('sequencer', 'append', { load, batch, checksEnds }).then((placed) => {
        for (const row of placed.conflicts) reject(edgeLines[row], `${OTHER_ENDS}, or rename the column`);
        strangers += placed.strangers;
      });
      // It is awaited below, perhaps only after it has failed.
      stored.catch(() => undefined);
      if (inFlight.push(stored) >= BATCHES_IN_FLIGHT) await inFlight.shift();
      rowCount += sheet.rowCount;
      onProgress?.({ rows: rowCount });
    }
    await Promise.all(inFlight);
    badRows.settle();
    if (strangers > 0)
      notify(
        `${plural(strangers, 'edge')} named a vertex that is in no vertex file. Such edges are loaded, and that vertex has no properties`,
      );
  }

  try {
    const isMarked = undirected === undefined && (await abortable(reading.isUndirected(), signal));
    if (isMarked) notify('the graph is undirected, as its file says');
    turn = await takeTurn(
      channel,
      { graph, settings: { undirected: isMarked || undirected, parts, partition, retention } },
      signal,
    );
    const clock: Clock = { kind: turn.schema.time, zone, unit: turn.timeUnit };
    await abortable(send(turn, clock), signal);
    if (badRows.skipped > 0) notify(`skipped ${plural(badRows.skipped, 'bad row')} in all`);
    if (options.duration && clock.kind === 'none')
      notify('--duration has no effect, since no row has a time. --time or --columns names the column');
    isCommitting = true;
    const manifest = await turn.line.ask('sequencer', 'commit', {
      load: turn.load,
      time: clock.kind,
      timeUnit: options.timeUnit,
    });
    for (const text of typeChanges(turn.schema, manifest.schema)) notify(text);
    return manifest;
  } catch (error) {
    if (!turn) throw error;
    await giveUp(turn.line, turn.load);
    throw interrupted(error, isCommitting);
  } finally {
    reading.close();
  }
}
