/**
 * Keeps an attribute zoom current. Each of its snapshots depends on that snapshot alone, so only the stretch of time that new
 * rows can reach is zoomed again, and spliced into what is held.
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import { groupRows } from '../../columns/grouping.ts';
import {
  compactTable,
  concatTables,
  emptyTable,
  pick,
  type Table,
  takeColumns,
  takeRows,
} from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { joinBounds } from '../../graph/time/bounds.ts';
import { coalesce, type Lifetimes, sortByOwnerAndStart, takeLifetimes } from '../../graph/time/states.ts';
import { edgeSchema, shownTimes, timeType, tripletTable, vertexSchema, vertexTable } from '../elements.ts';
import { assemble } from '../history/assemble.ts';
import { addedSince, sizesOf } from '../history/changes.ts';
import { graphFromTables, lifeIn } from '../history/from-tables.ts';
import { clip } from '../history/restrict.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';
import type { Reached } from './affected-subgraph.ts';
import { negated, netted } from './content.ts';
import type { ChangeSource } from './incremental.ts';
import { horizonShift } from './local-source.ts';

const KEYS = { vertices: ['id'], edges: ['src', 'dst'] };

/** The listing of groups, or of merged edges. All rows of one are on one shard. */
class Timetable {
  rows: Table;

  constructor(
    private readonly element: Element,
    private readonly schema: GraphSchema,
  ) {
    this.rows = emptyTable((element === 'edges' ? edgeSchema : vertexSchema)(schema));
  }

  /** Takes the zoom of a stretch of time, and gives the changes. */
  *replace(shard: Shard, graph: Graph, [from, to]: TimeRange): Program<Table> {
    const { rows, element, schema } = this;
    const names = new Set(rows.columns.keys());
    const listed =
      element === 'edges' ? (yield* tripletTable(graph, schema, names)).table : vertexTable(graph, schema, names);
    const fresh = yield* shuffleByKey(shard, listed, [...pick(listed.columns, KEYS[element]).values()]);
    const { start, end } = lifeIn(rows);
    const [old, others] = [true, false].map((is) =>
      takeRows(
        rows,
        indicesWhere(rows.rowCount, (row) => (start[row] <= to && end[row] >= from) === is),
      ),
    );
    const joined = this.joined(
      concatTables([this.within(old, -Infinity, from), fresh, this.within(old, to, Infinity)]),
    );
    this.rows = compactTable(concatTables([others, joined]));
    return netted(concatTables([joined, negated(old)]));
  }

  private timed(table: Table, { start, end }: Lifetimes): Table {
    const type = timeType(this.schema);
    return {
      ...table,
      columns: new Map([...table.columns, ['start', shownTimes(start, type)], ['end', shownTimes(end, type)]]),
    };
  }

  private within(table: Table, from: number, to: number): Table {
    const life = lifeIn(table);
    const clipped = {
      start: life.start.map((time) => Math.max(time, from)),
      end: life.end.map((time) => Math.min(time, to)),
    };
    return takeRows(
      this.timed(table, clipped),
      indicesWhere(table.rowCount, (row) => clipped.start[row] < clipped.end[row]),
    );
  }

  private joined(table: Table): Table {
    const { ofRow, count } = groupRows([...pick(table.columns, KEYS[this.element]).values()], table.rowCount);
    const life = lifeIn(table);
    const order = sortByOwnerAndStart(ofRow, life.start, count);
    const values = pick(
      table.columns,
      [...table.columns.keys()].filter((name) => name !== 'start' && name !== 'end'),
    );
    const states = coalesce({
      count: order.length,
      owner: takeInts(ofRow, order),
      life: takeLifetimes(life, order),
      properties: takeColumns(values, order),
    });
    const timed = this.timed({ rowCount: states.count, columns: states.properties }, states.life as Lifetimes);
    return { ...timed, columns: pick(timed.columns, table.columns.keys()) };
  }
}

/** A new edge changes its own time, and any other row the time from its start on. A vertex's first row bounds its edges without times. */
function* reachOf({ sizes }: Reached, snapshot: ShardVersion): Program<TimeRange[]> {
  const added = ROW_KINDS.flatMap((kind) => addedSince(sizes, snapshot, kind));
  const reach = joinBounds(
    added.map((block) => ({
      ...boundsOfBlock(block),
      ...((block.kind !== 'edge' || block.edgeIds) && { to: Infinity }),
    })),
  );
  const all = yield* allGather(snapshot.shard, {
    reach,
    hasVertexRows: added.some(({ kind }) => kind === 'vertex' || kind === 'remove-vertex'),
    hasUnbounded: blocksOf(snapshot.deltas, 'edge').some((block) => boundsOfBlock(block).from === -Infinity),
  });
  const { from, to } = joinBounds(all.map((each) => each.reach));
  const reachesBack = all.some(({ hasVertexRows }) => hasVertexRows) && all.some(({ hasUnbounded }) => hasUnbounded);
  return from < to ? [[reachesBack ? -Infinity : from, to]] : [];
}

export class ZoomSource implements ChangeSource {
  private reached?: Reached;
  private readonly timetables: readonly Timetable[];

  /** Its changes are those of the first of the `elements`, in the given columns. */
  constructor(
    private readonly schema: GraphSchema,
    elements: readonly Element[],
    private readonly columns: Iterable<string>,
  ) {
    this.timetables = elements.map((element) => new Timetable(element, schema));
  }

  *advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Table> {
    const { reached, timetables } = this;
    this.reached = { manifest: snapshot.manifest, sizes: sizesOf(snapshot) };
    const ranges: TimeRange[] = reached
      ? [...horizonShift(reached, snapshot), ...(yield* reachOf(reached, snapshot))]
      : [[-Infinity, Infinity]];
    const changes = [takeRows(timetables[0].rows, new Int32Array(0))];
    for (const range of ranges) {
      const zoomed = yield* runSteps(yield* clip(yield* assemble(snapshot, () => range), ...range));
      for (const [at, timetable] of timetables.entries()) {
        const own = yield* timetable.replace(snapshot.shard, zoomed, range);
        if (at === 0) changes.push(own);
      }
    }
    const all = netted(concatTables(changes));
    return { ...all, columns: pick(all.columns, this.columns) };
  }

  /** For a head that holds both vertices and edges. */
  graph(shard: Shard): Program<Graph> {
    const [vertices, edges] = this.timetables.map(({ rows }) => rows);
    return graphFromTables(shard, this.schema, { vertices, edges, sameBy: KEYS.edges });
  }
}
