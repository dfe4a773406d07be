/** The adjacency matrix of one timestamp after the other, as sparse rows on the shards that own their vertices. */
import { concatFloats, concatInts, takeFloats, takeInts } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { indexOf } from '../../columns/int-index.ts';
import { sortByKey } from '../../columns/order.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import { always } from '../../graph/time/lifetimes.ts';

/** The entries of this shard's rows that are not zero, sorted by row. The matrix is symmetric. */
export interface Slice {
  readonly rows: Int32Array;
  /** The address of the other vertex, and its number among those of all shards that have entries. */
  readonly others: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
  /** For each such number, its entries on all shards. */
  readonly sizes: Int32Array;
}

/** Gives the edges of timestamps that are asked for in order. An edge with several states in one counts by its last. */
export class Sweep {
  private readonly life;
  private readonly byStart: Int32Array;
  private next = 0;
  private open: Int32Array = new Int32Array(0);

  /** `addresses` are those of the local vertices. `weights` are for the states. */
  constructor(
    private readonly shard: Shard,
    private readonly edges: Edges,
    private readonly addresses: Int32Array,
    private readonly weights?: Float64Array,
  ) {
    this.life = edges.states.life ?? always(edges.states.count);
    this.byStart = sortByKey(this.life.start);
  }

  /** Two supersteps. */
  *slice(from: number, to: number): Program<Slice> {
    const {
      life: { start, end },
      edges: {
        src,
        dst,
        states: { owner },
      },
      byStart,
      addresses,
      weights,
    } = this;
    const first = this.next;
    while (this.next < byStart.length && start[byStart[this.next]] < to) this.next++;
    this.open = concatInts([this.open, byStart.subarray(first, this.next)]).filter((state) => end[state] > from);
    const counted = this.open.filter((state) => {
      const edge = owner ? owner[state] : state;
      const isLast = !owner || owner[state + 1] !== edge || start[state + 1] >= to;
      return isLast && src[edge] !== dst[edge] && weights?.[state] !== 0;
    });
    const [a, b] = [src, dst].map((ends) =>
      takeInts(addresses, takeInts(ends, owner ? takeInts(owner, counted) : counted)),
    );
    const given = weights ? [concatFloats([takeFloats(weights, counted), takeFloats(weights, counted)])] : [];
    const [rows, others, values] = yield* deliver(this.shard, concatInts([a, b]), concatInts([b, a]), ...given);
    return yield* this.merged(rows, others, values);
  }

  private *merged(given: Int32Array, targets: Int32Array, weights?: Float64Array): Program<Slice> {
    const { shard } = this;
    // The lightest first, so that a pair's sum has one order.
    const byOther = sortByKey(new Float64Array(targets), weights && sortByKey(weights));
    const order = sortByKey(new Float64Array(given), byOther);
    const [rows, others, sizes, active] = [new IntList(), new IntList(), new IntList(), new IntList()];
    const values = new Float64Array(order.length);
    for (let at = 0; at < order.length; at++) {
      const [entry, isNewRow] = [order[at], at === 0 || given[order[at]] !== given[order[at - 1]]];
      if (isNewRow) active.push(addressOf(given[entry], shard.index, shard.count));
      if (isNewRow || targets[entry] !== targets[order[at - 1]]) {
        rows.push(given[entry]);
        others.push(targets[entry]);
        sizes.increment(active.length - 1);
      }
      values[rows.length - 1] = weights ? values[rows.length - 1] + weights[entry] : 1;
    }
    const all = yield* allGather(shard, { active: active.view(), sizes: sizes.view() });
    const index = indexOf(concatInts(all.map((each) => each.active)));
    return {
      ...{ rows: rows.view(), others: others.view(), values: values.slice(0, rows.length) },
      columns: others.view().map((other) => index.find(other)),
      sizes: concatInts(all.map((each) => each.sizes)),
    };
  }
}
