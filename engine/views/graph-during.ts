/** Reads one stretch of a stored graph's time for a view. The indexes by time find its rows, so no others are resolved. */
import type { Graph } from '../../graph/shard/graph.ts';
import { storedRowCount } from '../../graph/stored/manifest.ts';
import { assemble } from '../history/assemble.ts';
import { clip } from '../history/restrict.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { ANY_ROW, EDGES_BY_TIME, VERTEX_ROWS_BY_TIME } from '../indexes/fields.ts';
import { KeySet } from '../indexes/key-set.ts';
import { Selection } from '../indexes/selection.ts';
import type { TimeRange } from '../planning/data.ts';
import { type Program, sumOfAll } from '../superstep/program.ts';

/** If the stretch has more than this share of the rows, it is cut from the whole graph, which queries can use too. */
const MAX_SELECTED_SHARE = 1 / 4;

export function* graphDuring(version: ShardVersion, range: TimeRange): Program<Graph> {
  const isAllTime = range[0] === -Infinity && range[1] === Infinity;
  if (isAllTime) return yield* assemble(version);

  const selection = new Selection(version);
  const lookUp = { keys: new KeySet(ANY_ROW), during: range };
  yield* selection.add(EDGES_BY_TIME, lookUp);
  yield* selection.add(VERTEX_ROWS_BY_TIME, lookUp);

  const rowCount = yield* sumOfAll(version.shard, selection.rowCount);
  const isSmall = rowCount <= MAX_SELECTED_SHARE * storedRowCount(version.manifest);
  const graph = isSmall ? yield* selection.graph() : yield* assemble(version, () => range);
  return yield* clip(graph, ...range);
}
