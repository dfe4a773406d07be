/**
 * Keeps the view of a pattern current. The operator lists the edges, at first all and then their changes. It gives
 * addresses to their ends, and has each shape work out the changes of its matches (see live-shape.ts). If a vertex of
 * the pattern has no edge, it also lists the vertices, each as a loop.
 *
 * The addresses are the operator's own, and not those of the graph, because they must stay the same across versions.
 *
 * A shape is a pattern with its shorthand written out (see shape.ts). match.ts has a map of this folder.
 */

import { sum } from '../../columns/arrays.ts';
import { concatColumns } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { get, mapValues, type Table } from '../../columns/table.ts';
import { vertexTable } from '../../engine/elements.ts';
import type { Rows } from '../../engine/rows.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { heldBytesOf } from '../../engine/views/held-bytes.ts';
import type { GraphChanges, Operator, OperatorContext } from '../../engine/views/incremental.ts';
import { type List, listChanges } from '../../engine/views/operators.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { graphToSearch, lifetimeColumns, listEdges } from './atom-relations.ts';
import type { MatchContext } from './atoms.ts';
import { fieldOf, ownerOf } from './column-names.ts';
import { type Listings, LiveShape } from './live-shape.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import type { Batches } from './operator.ts';
import { compactRelation, concatRelations, type Relation, takeRelation, unaryRelation } from './relation.ts';
import { rowsOfSearches, type StartSearch } from './rounds.ts';
import type { Shape } from './shape.ts';
import type { NameKind } from './syntax.ts';

/** Turns the batches of a search into the rows of the view. */
type ToTables = (batches: Batches) => Iterable<Table>;

/** Pushed rows in terms of addresses. */
interface AddressedRows {
  readonly pairs: Relation;
  /** The vertices that are new and have their masters on this shard, each with its id as the payload. */
  readonly newVertices: Relation;
}

/** What a shard tells another in a refresh. */
interface RefreshFrame {
  readonly masterCount: number;
  /** The number of its pairs or changes. */
  readonly rowCount: number;
  /** Its changes that have an end on the receiver. */
  readonly listings: Listings;
  /** For each shape, which atoms it has changes for. */
  readonly changedAtoms: readonly boolean[][];
}

/** Returns for each shard the pairs that have an end whose master is there. */
function pairsByShardOfEnds(shard: Shard, pairs: Relation): Relation[] {
  const rowsByShard = forEachShard(shard, () => new IntList());
  for (let row = 0; row < pairs.a.length; row++) {
    const shardOfA = pairs.a[row] % shard.count;
    const shardOfB = pairs.b[row] % shard.count;
    rowsByShard[shardOfA].push(row);
    if (shardOfB !== shardOfA) rowsByShard[shardOfB].push(row);
  }
  return rowsByShard.map((rows) => compactRelation(takeRelation(pairs, rows.view())));
}

class LiveMatchOperator implements Operator<'graph', 'table'> {
  private readonly directory: Directory;
  /** The ids of the vertices. It is set by the first push. */
  private vertexLists?: NeighbourLists;
  private totalRowCount = 0;

  constructor(
    private readonly shard: Shard,
    private readonly shapes: readonly LiveShape[],
    /** What to list of each kind of term that the shapes have. */
    private readonly lists: ReadonlyMap<NameKind, List>,
    private readonly toTables: ToTables,
  ) {
    this.directory = new Directory(shard);
  }

  get heldBytes(): number {
    return heldBytesOf(this.directory, this.vertexLists, this.shapes);
  }

  *push(changes: GraphChanges): Program<Rows> {
    const { shard } = this;
    const { local, newVertices } = yield* this.listingsOf(changes);

    const frames = yield* exchange(this.framesFor(local));
    const addressCount = Math.max(1, ...frames.map(({ masterCount }) => masterCount)) * shard.count;
    this.totalRowCount += sum(frames.map(({ rowCount }) => rowCount));

    if (!this.vertexLists) {
      const vertexLists = yield* NeighbourLists.ofVertices(shard, addressCount, newVertices);
      this.vertexLists = vertexLists;
      const searches = this.shapes.map((shape) => () => shape.searchAll(local, vertexLists));
      return rowsOfSearches(searches, this.toTables);
    }

    this.vertexLists.growTo(addressCount);
    this.vertexLists.applyChanges(newVertices);
    return rowsOfSearches(this.searchesFor(frames, this.vertexLists), this.toTables);
  }

  /** The first push sends only counts here. It has the whole graph, which each atom distributes for itself. */
  private framesFor(local: Listings): RefreshFrame[] {
    const { shard } = this;
    const counts = { masterCount: this.directory.size, rowCount: sum([...local.values()].map(({ a }) => a.length)) };
    if (!this.vertexLists) return forEachShard(shard, () => ({ ...counts, listings: new Map(), changedAtoms: [] }));

    const changedAtoms = this.shapes.map((shape) => shape.changedAtoms(local));
    const split = mapValues(local, (pairs) => pairsByShardOfEnds(shard, pairs));
    const listingsFor = (peer: number): Listings => mapValues(split, (pairsByShard) => pairsByShard[peer]);
    return forEachShard(shard, (peer) => ({ ...counts, listings: listingsFor(peer), changedAtoms }));
  }

  /** Returns this shard's changes of each listing, and the new vertices that have their masters here. */
  private *listingsOf(changes: GraphChanges): Program<{ local: Listings; newVertices: Relation }> {
    const local = new Map<string, Relation>();
    const newVertices: Relation[] = [];
    for (const [kind, list] of this.lists) {
      const table = yield* listChanges(changes, kind === 'edge' ? 'edges' : 'vertices', list);
      const addressed = yield* this.withAddresses(table);
      local.set(kind, addressed.pairs);
      newVertices.push(addressed.newVertices);
    }
    return { local, newVertices: concatRelations(newVertices) };
  }

  /** Replaces the ids in the columns `src` and `dst` by addresses. */
  private *withAddresses(table: Table): Program<AddressedRows> {
    const { rowCount } = table;
    const ids = concatColumns([get(table.columns, 'src'), get(table.columns, 'dst')]);
    const { addresses, added } = yield* this.directory.add(ids);

    const columns = new Map([...table.columns].filter(([name]) => name !== 'src' && name !== 'dst'));
    const newIds = { rowCount: added.addresses.length, columns: new Map([['id', added.ids]]) };
    return {
      pairs: { a: addresses.subarray(0, rowCount), b: addresses.subarray(rowCount), table: { ...table, columns } },
      newVertices: unaryRelation(added.addresses, newIds),
    };
  }

  private *searchesFor(frames: readonly RefreshFrame[], vertexLists: NeighbourLists): Generator<StartSearch> {
    const arrived = mapValues(this.lists, (_, kind) =>
      concatRelations(frames.map(({ listings }) => get(listings, kind))),
    );
    for (const [at, shape] of this.shapes.entries()) {
      const changedByShard = frames.map(({ changedAtoms }) => changedAtoms[at]);
      const isChanged = changedByShard[0].map((_, atom) => changedByShard.some((changed) => changed[atom]));
      yield* shape.searchesFor({ arrived, isChanged, totalRowCount: this.totalRowCount }, vertexLists);
    }
  }
}

/** What a view reads of the edges, or of the vertices. */
interface Listing {
  readonly schema: GraphSchema;
  /** Columns of triplets. */
  readonly columns: readonly string[];
  readonly concurrent: boolean;
}

/** Returns how to list the edges, unless the changes that the view gets would give wrong rows. */
function edgeList({ schema, columns, concurrent }: Listing, { input, manifest }: OperatorContext): List | undefined {
  const vertexFields = columns.filter((name) => ownerOf(name) !== 'edge').map(fieldOf);
  // The lifetime of a vertex depends on all its edges, so one new edge could change the rows of all the others.
  if (!input.edges || vertexFields.includes('start') || vertexFields.includes('end')) return undefined;

  // So can the values of a flattened vertex, which has none if one of its edges outlasts its rows.
  const mayOutlastRows = !concurrent && schema.time !== 'none' && manifest.verticesEnd !== false;
  const readsEnds = concurrent || vertexFields.some((field) => field !== 'id');
  if (readsEnds && (!input.ends || mayOutlastRows)) return undefined;

  return function* (subgraph) {
    const graph = yield* graphToSearch(subgraph, { concurrent });
    const { table } = yield* listEdges(graph, schema, ['src', 'dst', ...columns], { isTimed: concurrent });
    return table;
  };
}

/** Does the same for the vertices. Each is a loop, so a column of either end has the vertex's own values. */
function vertexList({ schema, columns, concurrent }: Listing, { input }: OperatorContext): List | undefined {
  if (!input.vertices) return undefined;
  const fieldByName = new Map(columns.map((name) => [name, fieldOf(name)])).set('src', 'id').set('dst', 'id');
  return function* (subgraph) {
    const graph = yield* graphToSearch(subgraph, { concurrent });
    const fields = vertexTable(graph, schema, new Set(fieldByName.values()));
    const named = mapValues(fieldByName, (field) => get(fields.columns, field));
    const times = concurrent ? lifetimeColumns(graph.vertices) : [];
    return { rowCount: fields.rowCount, columns: new Map([...named, ...times]) };
  };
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
  view: OperatorContext,
): Operator<'graph', 'table'> | undefined {
  const [{ concurrent }] = shapes;
  const terms = shapes.flatMap((shape) => shape.terms);
  // For a negated term, live-shape.ts follows only whether an edge is absent, and not at which times.
  if (concurrent && terms.some(({ isNegated }) => isNegated)) return undefined;

  // The properties of vertices come with the edges, so that a change of one arrives as a change of its edges.
  const context = { schema, plugins, carriesVertexProperties: true };
  const liveShapes = shapes.map((shape) => new LiveShape(shape, wanted, context));

  const lists = new Map<NameKind, List>();
  for (const kind of new Set(terms.map((term) => term.kind))) {
    const columns = [...new Set(liveShapes.flatMap((shape) => shape.columnsFor(kind)))];
    const listing = { schema, columns, concurrent };
    const list = kind === 'edge' ? edgeList(listing, view) : vertexList(listing, view);
    if (!list) return undefined;
    lists.set(kind, list);
  }
  return new LiveMatchOperator(view.shard, liveShapes, lists, toTables);
}
