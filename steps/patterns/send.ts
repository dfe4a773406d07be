/**
 * Sends partial matches to the shard that has the lists which they read next. For `(a)-[]->(b)-[]->(c)`, the shard of
 * `a` finds each `b`, and sends the pair to the shard of `b`, which has the list of its `c`s.
 *
 * A round (see rounds.ts) sends a bounded number of matches in one superstep. The matches from one shard keep their
 * order, so those with the same earlier vertices still follow each other.
 */

import { concatInts, range } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { compactTableInChunks, concatTablesInChunks, get, mapValues } from '../../columns/table.ts';
import type { Detail } from '../../engine/step.ts';
import { exchange, forEachShard } from '../../engine/superstep/program.ts';
import { rowsForEachShard } from '../../engine/superstep/shuffle.ts';
import { type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { SEARCH_LIMITS } from './limits.ts';
import { type Batch, takeBatch } from './operator.ts';
import { nextBatches, type Rounds, takeBatches } from './rounds.ts';

export interface Sending {
  readonly shard: Shard;
  /** Each match goes to the shard of this vertex's master. Without one, it goes to every shard. */
  readonly vertex?: string;
  /** The vertices and columns that travel with it. */
  readonly needed: ReadonlySet<string>;
  /** Counts the rows that leave their shard. */
  readonly detail: Detail;
}

function* rowsByDestination(batch: Batch, { shard, vertex }: Sending): Chunked<Int32Array[]> {
  if (vertex === undefined) return forEachShard(shard, () => range(0, batch.rowCount));
  return yield* rowsForEachShard(shard, shardsOf(get(batch.vertices, vertex), shard.count));
}

/** Returns the batches for each shard, with only the texts that they use. */
function* splitBatches(batches: readonly Batch[], sending: Sending): Chunked<Batch[][]> {
  const { shard, needed, detail } = sending;
  const batchesByShard = forEachShard(shard, (): Batch[] => []);
  for (const batch of batches) {
    for (const [peer, rows] of (yield* rowsByDestination(batch, sending)).entries()) {
      if (rows.length === 0) continue;
      const { vertices, ...table } = takeBatch(batch, rows, needed);
      batchesByShard[peer].push({ ...(yield* compactTableInChunks(table)), vertices });
      if (peer !== shard.index) detail.rows += rows.length;
    }
  }
  return batchesByShard;
}

/** Joins one or more batches end to end. */
function* concatBatches(batches: readonly Batch[]): Chunked<Batch> {
  const addressesOf = (vertex: string): Int32Array => concatInts(batches.map((batch) => get(batch.vertices, vertex)));
  const vertices = mapValues(batches[0].vertices, (_, vertex) => addressesOf(vertex));
  return { ...(yield* concatTablesInChunks(batches)), vertices };
}

/** Returns the same matches, on the shards that they are sent to. */
export function sendMatches(input: Rounds, sending: Sending): Rounds {
  // All shards may send to the same one, so each sends only its share of a round.
  const maxRows = SEARCH_LIMITS.rowsPerRound / sending.shard.count;
  // What is left of the input's current round.
  let unsent: Iterator<Batch> | undefined;
  return {
    *nextRound() {
      unsent ??= yield* nextBatches(input);
      if (!unsent) return undefined;

      const { taken, isDone } = yield* takeBatches(unsent, maxRows);
      const batchesByShard = yield* splitBatches(taken, sending);
      const received = yield* exchange(batchesByShard.map((batches) => ({ isDone, batches })));
      if (received.every((frame) => frame.isDone)) unsent = undefined;

      const arrived = received.flatMap((frame) => frame.batches);
      return { batches: arrived.length > 0 ? [yield* concatBatches(arrived)] : [] };
    },
  };
}
