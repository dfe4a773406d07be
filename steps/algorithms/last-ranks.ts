/**
 * The ranks that a view of PageRank had at its last refresh, from which the next one starts. They are kept by id, since
 * the masters of a shard get other numbers as vertices come and go. They are only a head start, so they are not stored.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { sum } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { TextIndex } from '../../columns/text-index.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';

/** Ranks to start from. They sum to 1 over all shards. */
export interface Guess {
  readonly ranks: Float64Array;
  /** Whether they are the very ranks of the last refresh, because no vertex has come or gone on any shard. */
  readonly areUnchanged: boolean;
}

export interface Solution {
  /** The rank of each master. */
  readonly ranks: Float64Array;
  /** The rank of a vertex that no edge leads to. That is about what a new vertex will get. */
  readonly leastRank: number;
}

export class LastRanks {
  /** Every id that a master here has had. A view is filled anew now and then, which drops those that have gone. */
  private readonly index = new TextIndex();
  /** By the number of the id. It is NaN for a vertex that the last graph lacked. */
  private rankById: Float64Array = new Float64Array(0);
  private last: Solution = { ranks: new Float64Array(0), leastRank: 0 };

  get byteCount(): number {
    return bytesOf([this.index, this.rankById]);
  }

  /** Has `solve` find the ranks of the masters with these ids, from a guess if there is one, and remembers them. */
  *renew(shard: Shard, ids: TextColumn, solve: (guess?: Guess) => Program<Solution>): Program<Float64Array> {
    const numbers = this.numbersOf(ids);
    const solution = yield* solve(yield* this.guessFor(shard, numbers));
    this.remember(numbers, solution);
    return solution.ranks;
  }

  private numbersOf({ codes, dictionary: { bytes, offsets } }: TextColumn): Int32Array {
    const numbers = newInts(codes.length);
    for (let master = 0; master < codes.length; master++) {
      numbers[master] = this.index.add(bytes, offsets[codes[master]], offsets[codes[master] + 1]);
    }
    return numbers;
  }

  /** Returns nothing, on all shards, if there are no last ranks. This takes one superstep. */
  private *guessFor(shard: Shard, numbers: Int32Array): Program<Guess | undefined> {
    const { ranks, knownCount } = this.lookUp(numbers);
    const hasSameVertices = knownCount === ranks.length && knownCount === this.last.ranks.length;
    const reports = yield* allGather(shard, { total: sum(ranks), hasSameVertices });

    const total = sum(reports.map((report) => report.total));
    if (total === 0) return undefined;
    const areUnchanged = reports.every((report) => report.hasSameVertices);
    // An error in the sum would shrink only by the damping in each iteration, which is slower than most others do.
    if (!areUnchanged) divide(ranks, total);
    return { ranks, areUnchanged };
  }

  private lookUp(numbers: Int32Array): { ranks: Float64Array; knownCount: number } {
    const { rankById, last } = this;
    const ranks = newFloats(numbers.length);
    let knownCount = 0;
    for (let master = 0; master < numbers.length; master++) {
      const number = numbers[master];
      const isKnown = number < rankById.length && !Number.isNaN(rankById[number]);
      ranks[master] = isKnown ? rankById[number] : last.leastRank;
      if (isKnown) knownCount++;
    }
    return { ranks, knownCount };
  }

  private remember(numbers: Int32Array, solution: Solution): void {
    const rankById = newFloats(this.index.texts.count).fill(Number.NaN);
    for (let master = 0; master < numbers.length; master++) rankById[numbers[master]] = solution.ranks[master];
    this.rankById = rankById;
    this.last = solution;
  }
}

function divide(values: Float64Array, divisor: number): void {
  for (let at = 0; at < values.length; at++) values[at] /= divisor;
}
