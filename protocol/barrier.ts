/**
 * The barrier between supersteps, as a pure function. In each superstep every shard sends every shard exactly one frame,
 * empty or not, so each can tell by itself when it may go on: no round trip to a coordinator is needed.
 */

export interface Frame {
  readonly superstep: number;
  readonly sender: number;
  readonly payload: unknown;
}

export interface Barrier {
  /** The superstep that this shard has yet to finish. */
  readonly superstep: number;
  /** Frames of that superstep and of later ones. */
  readonly held: readonly Frame[];
}

export const FIRST_BARRIER: Barrier = { superstep: 0, held: [] };

/**
 * Takes in a frame. Returns the new state and, if the frame completes the superstep, its payloads by sender.
 * A shard hands in its own frame too, so a superstep never ends before the shard has reached it.
 */
export function stepBarrier(state: Barrier, frame: Frame, shardCount: number): [Barrier, unknown[]?] {
  // Counting a frame that is late or repeated would open the barrier early.
  const repeated = state.held.some(({ superstep, sender }) => superstep === frame.superstep && sender === frame.sender);
  if (repeated || frame.superstep < state.superstep) return [state];
  const held = [...state.held, frame];
  const due = held.filter(({ superstep }) => superstep === state.superstep);
  if (due.length < shardCount) return [{ ...state, held }];
  const next = { superstep: state.superstep + 1, held: held.filter(({ superstep }) => superstep > state.superstep) };
  return [next, due.sort((a, b) => a.sender - b.sender).map(({ payload }) => payload)];
}
