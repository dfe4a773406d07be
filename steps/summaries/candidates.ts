/**
 * Draws the rows from which seeding.ts chooses centres, each with a chance in proportion to its distance from the
 * nearest centre so far. A row's ticket is an exponential random number divided by that distance, and the lowest
 * tickets of all shards win. So each shard need only send its own lowest.
 */
import { newInts } from '../../columns/allocation.ts';
import { concatFloats, concatInts, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { FloatList, IntList } from '../../columns/growing-lists.ts';
import { takeRanges } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { fineUniform, uniform } from '../../engine/random/chance.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { SparseRows, UnitMatrix } from './matrix.ts';

/** A row whose cosine with a centre is this great is the same as that centre but for rounding, and is not drawn. */
const SAME_DIRECTION = 0.9999;
/** The first bound on tickets is expected to let this many times the wanted rows pass, and a few more. */
const SURPLUS_FACTOR = 1.25;
const SURPLUS_ROWS = 8;
/** `fineUniform` exceeds `uniform` by less than this. */
const MAX_FINE_PART = 2 ** -31;

/** Rows of any shards with their entries, in the order of their tickets. */
export interface Candidates extends SparseRows {
  /** For each, its number among this shard's rows, or -1 if it is another shard's. */
  readonly localRows: Int32Array;
}

export interface Draw {
  readonly matrix: UnitMatrix;
  /** For each of this shard's rows, its greatest dot product with any centre so far. */
  readonly nearness: Float64Array;
  readonly randomKey: number;
}

interface Tickets {
  readonly rows: Int32Array;
  readonly tickets: Float64Array;
}

/** Draws `count` rows of all shards, or all that may be drawn if those are fewer. One superstep. */
export function* drawCandidates(draw: Draw, count: number): Program<Candidates> {
  const { matrix } = draw;
  const { rows, tickets } = lowestTickets(draw, count);
  const frames = yield* allGather(matrix.shard, { tickets, ...takeSparseRows(matrix, rows) });

  const offered: SparseRows = {
    offsets: joinOffsets(frames.map(({ offsets }) => offsets)),
    columns: concatInts(frames.map(({ columns }) => columns)),
    values: concatInts(frames.map(({ values }) => values)),
  };
  const localRows = frames.map((frame, sender) =>
    sender === matrix.shard.index ? rows : new Int32Array(frame.tickets.length).fill(-1),
  );
  const winners = sortByKey(concatFloats(frames.map((frame) => frame.tickets))).subarray(0, count);
  return { ...takeSparseRows(offered, winners), localRows: takeInts(concatInts(localRows), winners) };
}

/** Returns the offsets that several sets of rows have once they are laid end to end. */
function joinOffsets(all: readonly Int32Array[]): Int32Array {
  const joined = newInts(1 + sum(all.map(({ length }) => length - 1)));
  let first = 0;
  for (const offsets of all) {
    const shift = joined[first];
    for (let list = 1; list < offsets.length; list++) joined[first + list] = shift + offsets[list];
    first += offsets.length - 1;
  }
  return joined;
}

function takeSparseRows({ offsets, columns, values }: SparseRows, rows: Int32Array): SparseRows {
  const entries = takeRanges(offsets, rows);
  return {
    offsets: entries.offsets,
    columns: takeInts(columns, entries.items),
    values: takeInts(values, entries.items),
  };
}

/**
 * Returns this shard's lowest tickets, in ascending order. Only those below a bound are computed and sorted. About
 * `bound * totalDistance` rows are below it, and if they turn out to be too few, the bound is doubled.
 */
function lowestTickets(draw: Draw, count: number): Tickets {
  const { squaredLengths } = draw.matrix;
  const { nearness } = draw;
  let eligibleCount = 0;
  let totalDistance = 0;
  for (let row = 0; row < nearness.length; row++) {
    if (nearness[row] >= SAME_DIRECTION * squaredLengths[row]) continue;
    eligibleCount++;
    totalDistance += squaredLengths[row] - nearness[row];
  }

  let bound = eligibleCount <= count ? Infinity : (SURPLUS_FACTOR * count + SURPLUS_ROWS) / totalDistance;
  let low = ticketsBelow(draw, bound);
  while (low.rows.length < Math.min(count, eligibleCount)) {
    bound *= 2;
    low = ticketsBelow(draw, bound);
  }
  const lowest = sortByKey(low.tickets).subarray(0, count);
  return { rows: takeInts(low.rows, lowest), tickets: takeFloats(low.tickets, lowest) };
}

function ticketsBelow({ matrix, nearness, randomKey }: Draw, bound: number): Tickets {
  const { squaredLengths } = matrix;
  const [firstKeys, secondKeys] = matrix.keys;
  const rows = new IntList();
  const tickets = new FloatList();
  for (let row = 0; row < nearness.length; row++) {
    if (nearness[row] >= SAME_DIRECTION * squaredLengths[row]) continue;
    const distance = squaredLengths[row] - nearness[row];
    // -ln(u) is at least 1 - u, which rules out most rows without a logarithm.
    if (1 - uniform(randomKey, firstKeys[row]) - MAX_FINE_PART > bound * distance) continue;

    const ticket = -Math.log(fineUniform(randomKey, firstKeys[row], secondKeys[row])) / distance;
    if (ticket > bound) continue;
    rows.push(row);
    tickets.push(ticket);
  }
  return { rows: rows.view(), tickets: tickets.view() };
}
