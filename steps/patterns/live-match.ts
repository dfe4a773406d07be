/**
 * Keeps the view of a pattern current. The operator lists the edges, at first all and then their changes. It gives
 * addresses to their ends, and has each shape work out the changes of its matches (see live-shape.ts).
 *
 * The addresses are the operator's own, and not those of the graph, because they must stay the same across versions.
 *
 * A shape is a pattern with its shorthand written out (see shape.ts). match.ts has a map of this folder.
 */

import { sum } from '../../columns/arrays.ts';
import { concatColumns } from '../../columns/column.ts';
import { get, type Table } from '../../columns/table.ts';
import type { Rows } from '../../engine/rows.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { GraphChanges, Operator, OperatorContext } from '../../engine/views/incremental.ts';
import { type List, listChanges } from '../../engine/views/operators.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { graphToSearch, listEdges } from './atom-relations.ts';
import type { MatchContext } from './atoms.ts';
import { fieldOf, ownerOf } from './column-names.ts';
import { type EdgeChanges, LiveShape, type SearchRound } from './live-shape.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import type { Batches } from './operator.ts';
import { compactRelation, concatRelations, type Relation, unaryRelation } from './relation.ts';
import type { Shape } from './shape.ts';

/** Turns the batches of a search into the rows of the view. */
type ToTables = (batches: Batches) => Iterable<Table>;

/** Pushed rows in terms of addresses. */
interface AddressedRows {
  readonly edges: Relation;
  /** The vertices that are new and have their masters on this shard, each with its id as the payload. */
  readonly newVertices: Relation;
}

class LiveMatchOperator implements Operator<'graph', 'table'> {
  private readonly directory: Directory;
  /** The ids of the vertices. It is set by the first push. */
  private vertexLists?: NeighbourLists;
  private totalRowCount = 0;

  constructor(
    private readonly shard: Shard,
    private readonly shapes: readonly LiveShape[],
    private readonly listEdges: List,
    private readonly toTables: ToTables,
  ) {
    this.directory = new Directory(shard);
  }

  *push(changes: GraphChanges): Program<Rows> {
    const { shard } = this;
    const local = yield* this.withAddresses(yield* listChanges(changes, 'edges', this.listEdges));

    // Changes go to every shard, to update its copies of lists. The first push has the whole graph, which never does.
    const shared = this.vertexLists && {
      edges: compactRelation(local.edges),
      newVertices: compactRelation(local.newVertices),
    };
    const frames = yield* allGather(shard, {
      masterCount: this.directory.size,
      rowCount: local.edges.a.length,
      shared,
    });
    const addressCount = Math.max(1, ...frames.map(({ masterCount }) => masterCount)) * shard.count;
    this.totalRowCount += sum(frames.map(({ rowCount }) => rowCount));

    if (!this.vertexLists) {
      const vertexLists = NeighbourLists.of(shard, addressCount, local.newVertices);
      this.vertexLists = vertexLists;
      return this.rowsFrom(this.shapes.map((shape) => () => shape.searchAll(local.edges, vertexLists)));
    }

    const perShard = frames.flatMap((frame) => frame.shared ?? []);
    this.vertexLists.growTo(addressCount);
    this.vertexLists.applyChanges(concatRelations(perShard.map(({ newVertices }) => newVertices)));
    const all = concatRelations(perShard.map(({ edges }) => edges));
    const edgeChanges = { local: local.edges, all, totalRowCount: this.totalRowCount };
    return this.rowsFrom(this.roundsFor(edgeChanges, this.vertexLists));
  }

  /** Replaces the ids in the columns `src` and `dst` by addresses. */
  private *withAddresses(table: Table): Program<AddressedRows> {
    const { rowCount } = table;
    const ids = concatColumns([get(table.columns, 'src'), get(table.columns, 'dst')]);
    const { addresses, added } = yield* this.directory.add(ids);

    const columns = new Map([...table.columns].filter(([name]) => name !== 'src' && name !== 'dst'));
    const newIds = { rowCount: added.addresses.length, columns: new Map([['id', added.ids]]) };
    return {
      edges: { a: addresses.subarray(0, rowCount), b: addresses.subarray(rowCount), table: { ...table, columns } },
      newVertices: unaryRelation(added.addresses, newIds),
    };
  }

  private *roundsFor(changes: EdgeChanges, vertexLists: NeighbourLists): Generator<SearchRound> {
    for (const shape of this.shapes) yield* shape.roundsFor(changes, vertexLists);
  }

  private rowsFrom(rounds: Iterable<SearchRound>): Rows {
    const { toTables } = this;
    const remaining = rounds[Symbol.iterator]();
    return {
      *nextRound() {
        const { done, value: startSearch } = remaining.next();
        return done ? undefined : toTables(yield* startSearch());
      },
    };
  }
}

/**
 * Whether the changes of edges are enough to keep a shape current. They do not tell which vertices there are. And for a
 * negated term, live-shape.ts follows only whether an edge is absent, and not at which times.
 */
function followsFromEdgeChanges({ terms, concurrent }: Shape): boolean {
  const hasLoneVertex = terms.some(({ kind }) => kind === 'vertex');
  const hasTimedNegation = concurrent && terms.some(({ isNegated }) => isNegated);
  return !hasLoneVertex && !hasTimedNegation;
}

/** What a view of a pattern searches for, and which of its columns it wants. */
interface Search {
  readonly shapes: readonly Shape[];
  readonly wanted: readonly string[];
  readonly toTables: ToTables;
}

/** Returns the operator of a pattern, or undefined if a view has to search the whole graph at every refresh. */
export function liveMatch(
  { shapes, wanted, toTables }: Search,
  { schema, plugins }: MatchContext,
  { shard, input, manifest }: OperatorContext,
): Operator<'graph', 'table'> | undefined {
  if (!input.edges || !shapes.every(followsFromEdgeChanges)) return undefined;

  // The properties of vertices come with the edges, so that a change of one arrives as a change of its edges.
  const context = { schema, plugins, carriesVertexProperties: true };
  const liveShapes = shapes.map((shape) => new LiveShape(shape, wanted, context));
  const columns = [...new Set(liveShapes.flatMap((shape) => shape.edgeColumns))];
  const vertexFields = columns.filter((name) => ownerOf(name) !== 'edge').map(fieldOf);

  // The lifetime of a vertex depends on all its edges, so one new edge could change the rows of all the others.
  if (vertexFields.includes('start') || vertexFields.includes('end')) return undefined;

  // So can the values of a flattened vertex, which has none if one of its edges outlasts its rows.
  const [{ concurrent }] = shapes;
  const mayOutlastRows = !concurrent && schema.time !== 'none' && manifest.verticesEnd !== false;
  const readsEnds = concurrent || vertexFields.some((field) => field !== 'id');
  if (readsEnds && (!input.ends || mayOutlastRows)) return undefined;

  function* list(subgraph: Graph): Program<Table> {
    const graph = yield* graphToSearch(subgraph, { concurrent });
    const { table } = yield* listEdges(graph, schema, ['src', 'dst', ...columns], { isTimed: concurrent });
    return table;
  }
  return new LiveMatchOperator(shard, liveShapes, list, toTables);
}
