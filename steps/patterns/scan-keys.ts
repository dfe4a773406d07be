/**
 * The operator that gives values to a vertex of the pattern which no matched edge leads to. It pairs each partial match
 * with every key of some neighbour lists, that is, with every vertex that has a list (see neighbour-lists.ts).
 *
 * It takes only the keys of its own shard. A search begins with it, and so each match is found once. It appears again
 * where a pattern has pieces that share no vertex, as in `(a)-[]->(b); (c)-[]->(d)`. The partial matches have then been
 * sent to every shard.
 */

import { range } from '../../columns/arrays.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import { type ListAccess, type SearchOperator, takeBatch } from './operator.ts';

export function scanKeys({ lists, key }: ListAccess): SearchOperator {
  const keys = lists.localKeys();
  return {
    reads: [],
    scans: key,
    *run(input, needed) {
      for (const batch of input) {
        // Pair number `n` has the row `n / keys.length`, rounded down, and the key `n % keys.length`.
        const pairCount = batch.rowCount * keys.length;
        for (let firstPair = 0; firstPair < pairCount; firstPair += BATCH_ROWS) {
          const outputRows = range(0, Math.min(BATCH_ROWS, pairCount - firstPair));
          const inputRows = outputRows.map((row) => (firstPair + row) / keys.length);
          const addresses = outputRows.map((row) => keys[(firstPair + row) % keys.length]);

          const output = takeBatch(batch, inputRows, needed);
          output.vertices.set(key, addresses);
          yield output;
        }
      }
    },
  };
}
