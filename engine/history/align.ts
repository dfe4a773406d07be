/** Lines edges up with their ends in time: the ground for any step that reads `src.x` or `dst.x`. */
import { takeInts } from '../../columns/arrays.ts';
import { numbers, valuesOf } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { type Columns, columnsOf, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import { firstEndingAfter, IntervalsBuilder } from '../../graph/time/intervals.ts';
import { always, type Lifetimes, runsOf } from '../../graph/time/lifetimes.ts';
import { ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import type { Program } from '../superstep/program.ts';
import { scatterRows } from '../superstep/sync.ts';

export interface Aligned {
  /** The edges' states, split wherever an end changes and cut off where an end does not exist. */
  readonly states: States;
  /** For each of those, the rows of `properties` that its ends have. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly properties: Columns;
}

/** The states of all local vertices. */
interface Ends extends Lifetimes {
  readonly offsets: Int32Array;
  readonly areContaining: boolean;
}

/** Rows whose look-ups are under way together. */
const WAVE = 256;

/**
 * For each row, the one state of its end that covers it. False if there is none for some row. The first passes have no
 * branch that depends on what they read, so the processor waits for many misses of its cache at once.
 */
function findCovering(ends: Ends, vertices: Int32Array, { start, end }: Lifetimes, found: Int32Array): boolean {
  const { offsets, start: opens, end: closes } = ends;
  const lastState = closes.length - 1;
  for (let from = 0; from < start.length; from += WAVE) {
    const to = Math.min(from + WAVE, start.length);
    for (let at = from; at < to; at++) found[at] = Math.min(offsets[vertices[at]], lastState);
    for (let at = from; at < to; at++) found[at] += Number(closes[found[at]] <= start[at]);
    for (let at = from; at < to; at++) {
      const beyond = offsets[vertices[at] + 1];
      if (found[at] < beyond && closes[found[at]] <= start[at])
        found[at] = firstEndingAfter(offsets, closes, vertices[at], start[at]);
      if (found[at] >= beyond || beyond === offsets[vertices[at]] || closes[found[at]] < end[at]) return false;
    }
    if (!ends.areContaining) for (let at = from; at < to; at++) if (opens[found[at]] > start[at]) return false;
  }
  return true;
}

/** Instants are never split, and other edges seldom, so it pays to try without copying them. */
function unsplit(ends: Ends, sides: readonly Int32Array[], life: Lifetimes): Int32Array[] | undefined {
  if (ends.end.length === 0) return undefined;
  const found = sides.map(({ length }) => new Int32Array(length));
  let first = 0;
  for (const run of runsOf(life)) {
    const covers = (vertices: Int32Array, at: number) =>
      findCovering(ends, vertices.subarray(first), run, found[at].subarray(first));
    if (!sides.every(covers)) return undefined;
    first += run.start.length;
  }
  return found;
}

function split({ offsets, start, end }: Ends, sources: Int32Array, targets: Int32Array, life: Lifetimes) {
  const pieces = new IntervalsBuilder();
  const [srcRows, dstRows] = [new IntList(), new IntList()];
  const { start: opens, end: closes } = life;
  for (let row = 0; row < sources.length; row++) {
    const src = sources[row];
    const dst = targets[row];
    let i = firstEndingAfter(offsets, end, src, opens[row]);
    let j = firstEndingAfter(offsets, end, dst, opens[row]);
    while (i < offsets[src + 1] && j < offsets[dst + 1]) {
      const from = Math.max(opens[row], start[i], start[j]);
      const to = Math.min(closes[row], end[i], end[j]);
      if (from < to) {
        pieces.add(row, from, to);
        srcRows.push(i);
        dstRows.push(j);
      }
      if (to === closes[row]) break;
      if (end[i] <= end[j]) i++;
      else j++;
    }
  }
  return { pieces: pieces.finish(), src: srcRows.view(), dst: dstRows.view() };
}

/** `vertices` are states of the masters, with whichever properties are needed. `areContaining` if no edge outlasts them. */
export function* align(cut: Cut, edges: Edges, vertices: States, areContaining = false): Program<Aligned> {
  const owner = ownersOf(vertices);
  const vertexLife = vertices.life ?? always(vertices.count);
  const sent = [numbers(vertexLife.start), numbers(vertexLife.end), ...vertices.properties.values()];
  const local = yield* scatterRows(cut, { owner, table: tableOf(owner.length, sent) });
  const [start, end, ...values] = columnsOf(local.table);
  const ends = {
    offsets: offsetsOf(local.owner, cut.vertexCount),
    start: valuesOf(start),
    end: valuesOf(end),
    areContaining,
  };
  const properties = new Map([...vertices.properties.keys()].map((name, at) => [name, values[at]]));

  const { states } = edges;
  const life = states.life ?? always(states.count);
  const [sources, targets] = [edges.src, edges.dst].map((each) => (states.owner ? takeInts(each, states.owner) : each));
  const whole = unsplit(ends, [sources, targets], life);
  if (whole) return { states, properties, src: whole[0], dst: whole[1] };
  const { pieces, src, dst } = split(ends, sources, targets, life);
  const cutLife = states.life && { start: pieces.start, end: pieces.end };
  return {
    states: { ...takeStates({ ...states, life: undefined }, pieces.owner), life: cutLife },
    properties,
    src,
    dst,
  };
}
