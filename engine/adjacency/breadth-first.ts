/**
 * Breadth-first search, one level at a time. Each shard finds the next level along its own arcs. Replicas then tell
 * their masters that they were reached, and masters tell their other replicas, so a level takes two supersteps.
 *
 * A small level is pushed: each of its vertices marks its targets. A large one is pulled: each vertex that has not been
 * reached looks for any source in the level, and stops at the first (Beamer, Asanović and Patterson, 2012). Both find
 * the same vertices, so each shard chooses for itself.
 *
 * Most real graphs have few levels. For long paths, relax.ts needs far fewer supersteps, so this search stops early.
 */
import { newInts } from '../../columns/allocation.ts';
import { concatInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import type { Lists } from '../../columns/lists.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { type Packer, toMasters, toReplicas } from '../superstep/frontier.ts';
import { type Iteration, iterate, type Progress } from '../superstep/iterate.ts';
import type { Program } from '../superstep/program.ts';

export const UNREACHED = -1;

const MAX_LEVELS = 16;
/** A level is pulled once it has this share of the shard's arcs. */
const PULLED_SHARE = 1 / 8;

export interface LevelSearch {
  readonly cut: Cut;
  readonly outgoing: Lists;
  /** Without these, every level is pushed. */
  readonly incoming?: Lists;
  /** Masters. */
  readonly sources: readonly number[];
}

export interface Levels {
  /** For each local vertex, its number of hops from the nearest source, or `UNREACHED`. */
  readonly hops: Int32Array;
  /** If the search has stopped early, the hops that it has found are right, but only the masters have them all. */
  readonly isComplete: boolean;
}

/** A shard between two levels. */
interface State {
  readonly hops: Int32Array;
  /** The local vertices of the last level that the shard knows of. It has yet to tell the replicas of its masters. */
  readonly found: Int32Array;
}

function arcCountAt({ offsets }: Lists, vertices: Int32Array): number {
  let count = 0;
  for (let at = 0; at < vertices.length; at++) count += offsets[vertices[at] + 1] - offsets[vertices[at]];
  return count;
}

/** This and `pull` give the vertices after the level `level` their hops, and list them in `next`. */
function push({ offsets, items }: Lists, { hops, found }: State, level: number, next: IntList): void {
  for (let at = 0; at < found.length; at++) {
    const end = offsets[found[at] + 1];
    for (let arc = offsets[found[at]]; arc < end; arc++) {
      const target = items[arc];
      if (hops[target] !== UNREACHED) continue;
      hops[target] = level + 1;
      next.push(target);
    }
  }
}

function pull({ offsets, items }: Lists, hops: Int32Array, level: number, next: IntList): void {
  for (let vertex = 0; vertex < hops.length; vertex++) {
    if (hops[vertex] !== UNREACHED) continue;
    const end = offsets[vertex + 1];
    let arc = offsets[vertex];
    while (arc < end && hops[items[arc]] !== level) arc++;
    if (arc === end) continue;
    hops[vertex] = level + 1;
    next.push(vertex);
  }
}

/** Tells other copies that a vertex is on a level. Those that did not know are added to `found`. */
function packerFor(hops: Int32Array, level: number, found: IntList): Packer<Uint8Array> {
  return {
    pack(vertices) {
      const isOnLevel = new Uint8Array(vertices.length);
      for (let at = 0; at < vertices.length; at++) isOnLevel[at] = Number(hops[vertices[at]] === level);
      return isOnLevel;
    },
    unpack(vertices, isOnLevel) {
      for (let at = 0; at < vertices.length; at++) {
        if (isOnLevel[at] === 0 || hops[vertices[at]] !== UNREACHED) continue;
        hops[vertices[at]] = level;
        found.push(vertices[at]);
      }
    },
  };
}

function* nextLevel(search: LevelSearch, { hops, found }: State, level: number): Program<Iteration<State>> {
  const { cut, outgoing, incoming } = search;
  const told = new IntList();
  const shardHasWork = yield* toReplicas(cut, found, packerFor(hops, level, told), found.length > 0);
  if (!shardHasWork.includes(true)) return { state: { hops, found }, isDone: true };

  const state = { hops, found: concatInts([found, told.view()]) };
  const next = new IntList();
  const isLarge = arcCountAt(outgoing, state.found) > PULLED_SHARE * outgoing.items.length;
  if (incoming && isLarge) pull(incoming, hops, level, next);
  else push(outgoing, state, level, next);

  yield* toMasters(cut, next.view(), packerFor(hops, level + 1, next), null);
  return { state: { hops, found: next.view() } };
}

export function searchLevels(search: LevelSearch): Program<Levels> {
  const hops = newInts(search.cut.vertexCount).fill(UNREACHED);
  for (const source of search.sources) hops[source] = 0;
  const start: State = { hops, found: Int32Array.from(search.sources) };
  const keep = ({ state, isDone = false }: Progress<State>): Levels => ({ hops: state.hops, isComplete: isDone });
  return iterate(start, { limit: MAX_LEVELS, keep }, (state, level) => nextLevel(search, state, level));
}
