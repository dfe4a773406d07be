/** Reads one stretch of a stored graph's time for a view. The indexes find its rows, so no others are resolved. */
import { sum } from '../../columns/arrays.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { endOfRow, startOfRow } from '../../graph/stored/block-lifetimes.ts';
import { storedRowCount } from '../../graph/stored/manifest.ts';
import { assemble } from '../history/assemble.ts';
import { clip } from '../history/restrict.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { ANY_ROW, EDGES_BY_TIME, VERTEX_ROWS_BY_TIME } from '../indexes/fields.ts';
import { KeySet } from '../indexes/key-set.ts';
import { Selection } from '../indexes/selection.ts';
import { type Sequence, storedPartsOf } from '../indexes/stored-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { type Program, sumOfAll } from '../superstep/program.ts';

/** If the stretch has more than this share of the rows, it is cut from the whole graph, which queries can use too. */
const MAX_SELECTED_SHARE = 1 / 4;

/** That share is estimated from about this many rows of each kind in each part. */
const SAMPLED_ROWS = 64;

function estimateRowsDuring(rows: Sequence<Block>, [from, to]: TimeRange): number {
  const stride = Math.ceil(rows.count / SAMPLED_ROWS);
  let estimate = 0;
  for (let position = 0; position < rows.count; position += stride) {
    if (rows.read(position, startOfRow) < to && rows.read(position, endOfRow) > from) estimate += stride;
  }
  return estimate;
}

export function* graphDuring(version: ShardVersion, range: TimeRange): Program<Graph> {
  const isAllTime = range[0] === -Infinity && range[1] === Infinity;
  if (isAllTime) return yield* assemble(version);

  const sequences = storedPartsOf(version).flatMap(({ rows }) => [rows.edge, rows.vertex]);
  const rowCount = yield* sumOfAll(version.shard, sum(sequences.map((rows) => estimateRowsDuring(rows, range))));
  const isSmall = rowCount <= MAX_SELECTED_SHARE * storedRowCount(version.manifest);
  const graph = isSmall ? yield* selectedDuring(version, range) : yield* assemble(version, () => range);
  return yield* clip(graph, ...range);
}

function* selectedDuring(version: ShardVersion, during: TimeRange): Program<Graph> {
  const selection = new Selection(version);
  const query = { keys: new KeySet(ANY_ROW), during };
  yield* selection.add(EDGES_BY_TIME, query);
  yield* selection.add(VERTEX_ROWS_BY_TIME, query);
  return yield* selection.graph();
}
