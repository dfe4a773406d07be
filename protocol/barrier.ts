/**
 * The barrier between supersteps, as a pure function. In each superstep every shard sends every shard exactly one
 * frame, empty or not. So each shard can tell by itself when it may go on, without a round trip to the coordinator.
 */

export interface Frame {
  readonly superstep: number;
  readonly sender: number;
  readonly payload: unknown;
}

export interface Barrier {
  /** The superstep that this shard has yet to finish. */
  readonly superstep: number;
  /** The frames that have arrived for that superstep, and for later ones from shards that are ahead. */
  readonly frames: readonly Frame[];
}

export const FIRST_BARRIER: Barrier = { superstep: 0, frames: [] };

interface BarrierOutcome {
  readonly barrier: Barrier;
  /** The payloads of the superstep, by sender. They are present only if the frame has completed it. */
  readonly payloads?: unknown[];
}

/** Takes in a frame. A shard hands in its own frame too, so a superstep never ends before the shard has reached it. */
export function stepBarrier(barrier: Barrier, frame: Frame, shardCount: number): BarrierOutcome {
  const current = barrier.superstep;

  // Counting a frame that is late or repeated would open the barrier early.
  const isLate = frame.superstep < current;
  const isRepeated = barrier.frames.some(
    ({ superstep, sender }) => superstep === frame.superstep && sender === frame.sender,
  );
  if (isLate || isRepeated) return { barrier };

  const frames = [...barrier.frames, frame];
  const currentFrames = frames.filter(({ superstep }) => superstep === current);
  if (currentFrames.length < shardCount) return { barrier: { superstep: current, frames } };

  const laterFrames = frames.filter(({ superstep }) => superstep > current);
  const payloads = currentFrames.sort((a, b) => a.sender - b.sender).map(({ payload }) => payload);
  return { barrier: { superstep: current + 1, frames: laterFrames }, payloads };
}
