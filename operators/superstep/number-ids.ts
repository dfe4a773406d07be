/** Makes vertices of ids that any shard may have, any number of times. Two supersteps. */
import { bucket, concatInts, listAt, positionsOf, takeInts } from '../../graph/arrays.ts';
import { addressOf, type Shard } from '../../graph/cut.ts';
import { groupRows, hashRows } from '../../graph/grouping.ts';
import { slotOf } from '../../graph/hash.ts';
import { columnsOf, compactTable, concatTables, type Table, takeRows } from '../../graph/table.ts';
import { exchange, forEachShard, type Program } from './program.ts';

export interface Numbered {
  /** The vertex of each of the shard's own rows. */
  readonly addresses: Int32Array;
  /** The rows of all shards whose vertex has its master here, and that master for each. */
  readonly arrived: Table;
  readonly masters: ReturnType<typeof groupRows>;
}

/** The table's first column has the ids, and no null. */
export function* numberIds(shard: Shard, table: Table): Program<Numbered> {
  const homes = hashRows([columnsOf(table)[0]], table.rowCount).map((hash) => slotOf(hash, shard.count));
  const rows = bucket(homes, shard.count);
  const asked = yield* exchange(forEachShard(shard, (peer) => compactTable(takeRows(table, listAt(rows, peer)))));
  const arrived = concatTables(asked);
  const masters = groupRows([columnsOf(arrived)[0]], arrived.rowCount);
  const addresses = masters.ofRow.map((master) => addressOf(master, shard.index, shard.count));
  let answered = 0;
  const answers = yield* exchange(
    asked.map(({ rowCount }) => {
      answered += rowCount;
      return addresses.subarray(answered - rowCount, answered);
    }),
  );
  return { addresses: takeInts(concatInts(answers), positionsOf(rows.items, table.rowCount)), arrived, masters };
}
