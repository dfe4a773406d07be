/**
 * The lock that a load, a restore or a drop holds on a graph, so that only one change to it is under way. The sequencer
 * grants it with a number, which its messages call `load`. A commit, a drop or an abort under that number releases it.
 */
import type { Body } from '../protocol/bus.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import type { SequencerMessages } from '../protocol/messages/graphs.ts';
import { withRetries } from './call.ts';

/** What the sequencer replies, and the line to it. The lock exists only there, so no other line can use it. */
export type GraphLock = Awaited<ReturnType<typeof lockGraph>>;

/**
 * Releases the lock, and discards what was sent under it. If this fails, the coordinator is gone, and the lock with it.
 */
export function abandonLock({ line, load }: { line: Line; load: number }): Promise<void> {
  return line.ask('sequencer', 'abort', { load }).catch(() => undefined);
}

/**
 * Waits until no other change to the graph is under way. A lock that comes after the signal has fired is given back.
 */
export function lockGraph(channel: Channel, request: Body<SequencerMessages['open']>, signal?: AbortSignal) {
  return withRetries(channel, signal, async (line) => {
    const reply = await line.ask('sequencer', 'open', request);
    const lock = { ...reply, line };
    if (signal?.aborted) void abandonLock(lock);
    return lock;
  });
}
