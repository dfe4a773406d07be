/**
 * Finds the addresses of vertices from their ids, through a hash table that is spread over the shards. Each id has a
 * directory shard, which is the one that it hashes to. A shard that needs an id's address asks there.
 */

import { concatInts, positionsOf, range, takeInts, takeIntsInChunks } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import {
  type Column,
  compactInChunks,
  concatColumnsInChunks,
  lengthOf,
  slice,
  takeInChunks,
} from '../../columns/column.ts';
import { groupRowsInChunks } from '../../columns/grouping.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { cached, exchange, type Program } from './program.ts';
import { rowsForEachShard, shardsOfKeys } from './shuffle.ts';

/** Lists, for each shard, the rows of `ids` whose directory shard it is. */
function* rowsByDirectoryShard(shard: Shard, ids: Column): Chunked<Int32Array[]> {
  return yield* rowsForEachShard(shard, yield* shardsOfKeys(shard, [ids], lengthOf(ids)));
}

function* packIds(ids: Column, rows: Int32Array): Chunked<Column> {
  return yield* compactInChunks(yield* takeInChunks(ids, rows));
}

/**
 * Returns a number for each id, which its directory shard computes with `answer`. Each distinct id is sent once.
 * This takes two supersteps.
 */
function* askDirectory(shard: Shard, ids: Column, answer: (asked: Column) => Chunked<Int32Array>): Program<Int32Array> {
  const groups = yield* groupRowsInChunks([ids], lengthOf(ids));
  const distinct = yield* takeInChunks(ids, groups.firstRows);
  const rowsByShard = yield* rowsByDirectoryShard(shard, distinct);

  const questions = yield* exchange(yield* mapInChunks(rowsByShard, (rows) => packIds(distinct, rows)));
  const answers = concatInts(yield* exchange(yield* mapInChunks(questions, answer)));

  const answerOfDistinct = yield* takeIntsInChunks(answers, positionsOf(concatInts(rowsByShard), groups.count));
  return yield* takeIntsInChunks(answerOfDistinct, groups.ofRow);
}

/**
 * Makes vertices of ids, for a step that builds a graph of its own. The master of each is on the id's directory shard.
 * An address never changes once it has been given.
 */
export class Directory {
  private readonly index = new RowIndex(['id']);

  constructor(private readonly shard: Shard) {}

  /** The number of masters on this shard. */
  get size(): number {
    return this.index.size;
  }

  /** The ids of the masters on this shard. */
  get ids(): Column {
    return this.index.columns[0];
  }

  /**
   * Returns the address of each id, making vertices of those that are new. `added` has the masters that this shard
   * has gained, whichever shard named their ids.
   */
  *add(ids: Column): Program<{ addresses: Int32Array; added: { ids: Column; addresses: Int32Array } }> {
    const { index, shard } = this;
    const addressesOf = (masters: Int32Array): Int32Array =>
      masters.map((master) => addressOf(master, shard.index, shard.count));

    const sizeBefore = this.size;
    const addresses = yield* askDirectory(shard, ids, function* (asked) {
      return addressesOf(yield* index.addInChunks([asked], lengthOf(asked)));
    });
    const added = {
      ids: slice(this.ids, sizeBefore, this.size),
      addresses: addressesOf(range(sizeBefore, this.size)),
    };
    return { addresses, added };
  }
}

/** The ids of a graph whose directory shard this is, and the address for each row of the index. */
interface DirectoryEntries {
  readonly index: RowIndex;
  readonly addresses: Int32Array;
}

/** The masters of a stored graph can be on any shard, so each registers with the directory shard of its id. */
const entriesOf = cached(function* ({ cut, ids }: Graph): Program<DirectoryEntries> {
  const frames = yield* mapInChunks(yield* rowsByDirectoryShard(cut.shard, ids), function* (rows) {
    return { ids: yield* packIds(ids, rows), addresses: takeInts(cut.addresses, rows) };
  });
  const received = yield* exchange(frames);

  const addresses = concatInts(received.map((frame) => frame.addresses));
  const index = new RowIndex(['id']);
  yield* index.addInChunks([yield* concatColumnsInChunks(received.map((frame) => frame.ids))], addresses.length);
  return { index, addresses };
});

/** Returns the address of each id in a graph, or -1 where the graph has no such vertex. */
export function* findVertices(graph: Graph, ids: Column): Program<Int32Array> {
  const { index, addresses } = yield* entriesOf(graph);
  return yield* askDirectory(graph.cut.shard, ids, function* (asked) {
    return takeInts(addresses, yield* index.findInChunks([asked], lengthOf(asked)));
  });
}
