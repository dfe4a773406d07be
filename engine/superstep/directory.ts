/** Finds vertices by their ids. Each id has a home, the shard that it hashes to, which is asked and answers. */

import { concatInts, positionsOf, range, takeInts } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, lengthOf, slice, take } from '../../columns/column.ts';
import { groupRows } from '../../columns/grouping.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, exchange, forEachShard, type Program } from './program.ts';
import { shardsOfKeys } from './shuffle.ts';

const byHome = (shard: Shard, ids: Column) => bucket(shardsOfKeys(shard, [ids], lengthOf(ids)), shard.count);

/** Each distinct id is sent once. Two supersteps. */
function* askHomes(shard: Shard, ids: Column, answer: (asked: Column) => Int32Array): Program<Int32Array> {
  const { ofRow, firstRows, count } = groupRows([ids], lengthOf(ids));
  const distinct = take(ids, firstRows);
  const rows = byHome(shard, distinct);
  const asked = yield* exchange(forEachShard(shard, (peer) => compact(take(distinct, listAt(rows, peer)))));
  const answers = concatInts(yield* exchange(asked.map(answer)));
  return takeInts(takeInts(answers, positionsOf(rows.items, count)), ofRow);
}

/** Gives ids addresses, with their masters at their homes. An address never changes. */
export class Directory {
  private readonly index = new RowIndex(['id']);

  constructor(private readonly shard: Shard) {}

  get size(): number {
    return this.index.size;
  }

  /** Of this shard's masters. */
  get ids(): Column {
    return this.index.columns[0];
  }

  /** Returns the address of each id, and the masters that this shard has gained, from any shard's ids. */
  *add(ids: Column): Program<{ addresses: Int32Array; added: { ids: Column; addresses: Int32Array } }> {
    const { index, shard, size: before } = this;
    const addressesOf = (masters: Int32Array) => masters.map((master) => addressOf(master, shard.index, shard.count));
    const addresses = yield* askHomes(shard, ids, (asked) => addressesOf(index.add([asked], lengthOf(asked))));
    return {
      addresses,
      added: { ids: slice(index.columns[0], before, index.size), addresses: addressesOf(range(before, index.size)) },
    };
  }
}

const homeOf = cached(function* ({ cut, ids }: Graph): Program<{ index: RowIndex; addresses: Int32Array }> {
  const rows = byHome(cut.shard, ids);
  const received = yield* exchange(
    forEachShard(cut.shard, (peer) => ({
      ids: compact(take(ids, listAt(rows, peer))),
      addresses: takeInts(cut.addresses, listAt(rows, peer)),
    })),
  );
  const [index, addresses] = [new RowIndex(['id']), concatInts(received.map((frame) => frame.addresses))];
  index.add([concatColumns(received.map((frame) => frame.ids))], addresses.length);
  return { index, addresses };
});

/** The address of each id in a graph, or -1. */
export function* findVertices(graph: Graph, ids: Column): Program<Int32Array> {
  const { index, addresses } = yield* homeOf(graph);
  return yield* askHomes(graph.cut.shard, ids, (asked) => takeInts(addresses, index.find([asked], lengthOf(asked))));
}
