/**
 * The change source for an attribute zoom, which groups the vertices at every time.
 * One new edge can change a whole group, so there is no small subgraph to look at. But each snapshot of the zoom
 * depends only on that snapshot of the graph. So the stretch of time that the new rows reach is zoomed again, and
 * spliced into the listing that is held.
 */
import { concatTables, pick, type Table, takeRows } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Block, ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { type Bounds, joinBounds } from '../../graph/time/bounds.ts';
import { assemble } from '../history/assemble.ts';
import { addedSince } from '../history/changes.ts';
import { graphFromTables } from '../history/from-tables.ts';
import { clip } from '../history/restrict.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { expiredSince, type Reached, reachedAt } from './affected-subgraph.ts';
import { netted } from './changes.ts';
import type { ChangeSource, RunGraphSteps } from './incremental.ts';
import { KEY_COLUMNS, Timetable } from './timetable.ts';

/** An edge without an id changes only its own lifetime. Any other row may change all the time from its start on. */
function reachOfBlock(block: Block): Bounds {
  const isPlainEdge = block.kind === 'edge' && !block.edgeIds;
  return isPlainEdge ? boundsOfBlock(block) : { ...boundsOfBlock(block), to: Infinity };
}

/** The stretch of time that the new rows of all shards can change, if there is one. */
function* reachOfNewRows({ sizes }: Reached, version: ShardVersion): Program<TimeRange[]> {
  const added = ROW_KINDS.flatMap((kind) => addedSince(sizes, version, kind));
  const shards = yield* allGather(version.shard, {
    reach: joinBounds(added.map(reachOfBlock)),
    hasNewVertexRows: added.some(({ kind }) => kind === 'vertex' || kind === 'remove-vertex'),
    hasEdgesWithoutStart: blocksOf(version.deltas, 'edge').some((block) => boundsOfBlock(block).from === -Infinity),
  });
  const { from, to } = joinBounds(shards.map(({ reach }) => reach));
  if (from >= to) return [];
  // An edge without times exists while its ends do. So a vertex's first row takes all the time before it from that
  // edge.
  const reachesBack = shards.some((each) => each.hasNewVertexRows) && shards.some((each) => each.hasEdgesWithoutStart);
  return [[reachesBack ? -Infinity : from, to]];
}

export class ZoomSource implements ChangeSource {
  private reached?: Reached;
  private readonly timetables: readonly Timetable[];

  /** It holds a listing of each of the `elements`. Its changes are those of the first, in the given `columns`. */
  constructor(
    private readonly schema: GraphSchema,
    elements: readonly Element[],
    private readonly columns: Iterable<string>,
  ) {
    this.timetables = elements.map((element) => new Timetable(element, schema));
  }

  *advance(version: ShardVersion, runSteps: RunGraphSteps): Program<Table> {
    const { reached } = this;
    this.reached = reachedAt(version);
    const ranges: TimeRange[] = reached
      ? [...expiredSince(reached, version), ...(yield* reachOfNewRows(reached, version))]
      : [[-Infinity, Infinity]];

    const [shown, ...others] = this.timetables;
    const noChange = takeRows(shown.rows, new Int32Array(0));
    const changes = [noChange];
    for (const range of ranges) {
      const graph = yield* assemble(version, () => range);
      const zoomed = yield* runSteps(yield* clip(graph, ...range));
      changes.push(yield* shown.replace(version.shard, zoomed, range));
      for (const timetable of others) yield* timetable.replace(version.shard, zoomed, range);
    }
    const all = netted(concatTables(changes));
    return { ...all, columns: pick(all.columns, this.columns) };
  }

  /** The whole zoomed graph, for further graph steps. The source must hold both vertices and edges. */
  graph(shard: Shard): Program<Graph> {
    const [vertices, edges] = this.timetables.map(({ rows }) => rows);
    return graphFromTables(shard, this.schema, { vertices, edges, sameBy: KEY_COLUMNS.edges });
  }
}
