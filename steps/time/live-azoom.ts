/**
 * `azoom` in a view. One new edge can change a whole group, so there is no small subgraph to look at. But each snapshot
 * of the zoom depends only on that snapshot of the graph. So the stretch of time that the new rows reach is zoomed
 * again, and spliced into the listings that are held.
 */
import { emptyTable, type Table } from '../../columns/table.ts';
import { edgeSchema, vertexSchema } from '../../engine/elements.ts';
import { graphFromTables } from '../../engine/history/from-tables.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { heldBytesOf } from '../../engine/views/held-bytes.ts';
import type { GraphChanges, Guarantees, Operator, RunStep, Subgraphs } from '../../engine/views/incremental.ts';
import { through } from '../../engine/views/operators.ts';
import { fewRanges } from '../../engine/views/time-ranges.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { KEY_COLUMNS, Timetable } from './timetable.ts';

/** Each stretch of time takes a zoom of its own, with all its supersteps. */
const MAX_STRETCHES = 4;

/** What is known of the zoomed graph. */
interface ZoomResult {
  readonly schema: GraphSchema;
  /** A timetable tells edges apart by their ends, so it can hold them only if the zoom merges those of a pair. */
  readonly mergesEdges: boolean;
  /** Whether it is only listed. Any other step needs the whole history of each group that has changed. */
  readonly isListed: boolean;
}

export class LiveAzoom implements Operator<'graph', 'graph'> {
  readonly guarantees: Guarantees;
  readonly givesWhole: boolean;
  /** The listings that a later operator has asked for. */
  private readonly timetables = new Map<Element, Timetable>();

  /** `local` is what holds of changes that are just run through the zoom. */
  constructor(
    private readonly shard: Shard,
    private readonly result: ZoomResult,
    local: Guarantees,
  ) {
    this.guarantees = { ...local, vertices: true, edges: result.mergesEdges || local.edges };
    this.givesWhole = result.mergesEdges;
  }

  get heldBytes(): number {
    return heldBytesOf(this.timetables);
  }

  *push(input: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const zoomed = through(input, runStep);
    for (const timetable of this.timetables.values()) timetable.forgetChanges();
    const ranges = this.timetables.size > 0 ? yield* input.times() : [];
    for (const range of fewRanges(ranges, MAX_STRETCHES)) {
      const graph = yield* zoomed.during(range);
      for (const timetable of this.timetables.values()) yield* timetable.replace(this.shard, graph, range);
    }

    const { mergesEdges } = this.result;
    return {
      ...zoomed,
      affected: (scope, alsoDuring = []) =>
        scope === 'vertices' || (scope === 'edges' && mergesEdges)
          ? this.subgraphsOf(scope, zoomed, alsoDuring)
          : zoomed.affected(scope, alsoDuring),
      whole: () => (mergesEdges ? this.wholeGraph(zoomed) : zoomed.whole()),
    };
  }

  /** Begins to hold those of the listings that it does not hold yet. */
  private *hold(elements: readonly Element[], zoomed: GraphChanges): Program<Timetable[]> {
    const missing = elements.filter((element) => !this.timetables.has(element));
    const graph = missing.length > 0 && (yield* zoomed.whole());
    for (const element of missing) {
      const timetable = new Timetable(element, this.result.schema);
      yield* timetable.replace(this.shard, graph as Graph, [-Infinity, Infinity]);
      this.timetables.set(element, timetable);
    }
    return elements.map((element) => this.timetables.get(element) as Timetable);
  }

  private *subgraphsOf(element: Element, zoomed: GraphChanges, alsoDuring: readonly TimeRange[]): Program<Subgraphs> {
    const [timetable] = yield* this.hold([element], zoomed);
    const { before, after } = this.result.isListed ? timetable.changedRows() : timetable.changedHistories(alsoDuring);
    return { before: yield* this.graphOf({ [element]: before }), after: yield* this.graphOf({ [element]: after }) };
  }

  private *wholeGraph(zoomed: GraphChanges): Program<Graph> {
    const [vertices, edges] = yield* this.hold(['vertices', 'edges'], zoomed);
    return yield* this.graphOf({ vertices: vertices.allRows(), edges: edges.allRows() });
  }

  private graphOf(listings: Partial<Record<Element, Table>>): Program<Graph> {
    const { schema } = this.result;
    const { vertices = emptyTable(vertexSchema(schema)), edges = emptyTable(edgeSchema(schema)) } = listings;
    return graphFromTables(this.shard, schema, { vertices, edges, sameBy: KEY_COLUMNS.edges });
  }
}
