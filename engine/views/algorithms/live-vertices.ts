/**
 * The flattened vertices of a graph that changes. Each has a master whose address stays the same from one refresh to
 * the next, so an algorithm can keep its own state in arrays by master.
 *
 * A vertex usually exists exactly while it is declared or has an edge. Its row then follows from its declared row and
 * from a summary of its edges (incidence.ts), and a new edge costs the same at a hub as at a leaf. All edges of a
 * vertex are read only when it loses the edge that started first or ended last.
 *
 * After a step such as `subgraph`, a vertex may have neither a row nor an edge. The changed vertices are then listed
 * from all their edges, and each counts as declared with the row that it has in that listing.
 */
import { concatInts, takeInts } from '../../../columns/arrays.ts';
import { type Column, concatColumns, integers, type TextColumn, take, valuesOf } from '../../../columns/column.ts';
import { get, pick, type Schema, type Table } from '../../../columns/table.ts';
import { mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { shownTimes, timeType, vertexSchema, vertexTable } from '../../elements.ts';
import { flatten } from '../../history/flatten.ts';
import { lifetimesIn } from '../../history/from-tables.ts';
import { KeySet, sortedDistinct } from '../../indexes/key-set.ts';
import { Directory } from '../../superstep/directory.ts';
import { anyOfAll, type Program, together } from '../../superstep/program.ts';
import { shuffle } from '../../superstep/shuffle.ts';
import { scatter } from '../../superstep/sync.ts';
import type { GraphChanges, Guarantees, Subgraphs } from '../incremental.ts';
import { listChanges } from '../operators.ts';
import { Declarations } from './declarations.ts';
import { Incidence, type IncidenceRows } from './incidence.ts';

/** A flattened graph or subgraph, and the lasting address of each of its local vertices. */
export interface AddressedGraph {
  readonly graph: Graph;
  readonly addresses: Int32Array;
}

/** One batch of changes that the masters have been told of, but have not applied yet. */
export interface VertexChanges {
  /** The subgraphs of the edges that come and go. */
  readonly after: AddressedGraph;
  readonly before?: AddressedGraph;
  /** The masters here whose rows may change, each once. */
  readonly touched: Int32Array;
  apply(): Program<void>;
}

export class LiveVertices {
  /** How many of this shard's edges have been read so far, of subgraphs and of whole graphs. */
  readEdgeCount = 0;

  private readonly directory: Directory;
  private readonly declarations: Declarations;
  private readonly incidence = Incidence.empty();
  /** Whether a vertex exists exactly while it is declared or has an edge. */
  private readonly followsEdges: boolean;
  /** Properties need the times too, since a vertex has none if an edge outlasts its rows. */
  private readonly needsTimes: boolean;
  /** The columns of the declared rows, besides `id`. */
  private readonly keptColumns: Schema;

  /** `input` must guarantee `edges` and `vertices`. `columnNames` are those that `rowsOf` is to give besides `id`. */
  constructor(
    private readonly shard: Shard,
    private readonly schema: GraphSchema,
    input: Guarantees,
    columnNames: readonly string[],
  ) {
    this.followsEdges = input.declared;
    this.needsTimes = schema.time !== 'none' && columnNames.length > 0;
    this.keptColumns = pick(vertexSchema(schema), this.needsTimes ? ['start', 'end', ...columnNames] : columnNames);
    this.directory = new Directory(shard);
    this.declarations = new Declarations(this.keptColumns);
  }

  /** This shard's masters include the vertices that no longer exist. */
  get masterCount(): number {
    return this.directory.size;
  }

  get ids(): TextColumn {
    return this.directory.ids as TextColumn;
  }

  exists(master: number): boolean {
    return this.declarations.has(master) || this.incidence.hasEdges(master);
  }

  /** Returns the address of each id, and makes masters of those that are new. */
  *addressesOf(ids: Column): Program<Int32Array> {
    const { addresses } = yield* this.directory.add(ids);
    this.declarations.growTo(this.masterCount);
    this.incidence.growTo(this.masterCount);
    return addresses;
  }

  /** Flattens a graph, and finds the addresses of its vertices. */
  *addressed(input: Graph): Program<AddressedGraph> {
    const graph = yield* flatten(input);
    return yield* this.withReplicas(graph, yield* this.addressesOf(graph.ids));
  }

  /** Tells the masters of a batch. Their rows stay as they are until the result is applied. */
  *receive(changes: GraphChanges): Program<VertexChanges> {
    const [edges, declaredRows] = yield* this.readChanges(changes);
    const graphs = edges.before ? [edges.after, edges.before] : [edges.after];
    const idColumns = [get(declaredRows.columns, 'id'), ...graphs.map(({ ids }) => ids)];
    const addresses = yield* this.addressesOf(concatColumns(idColumns));

    const ofAfter = addresses.subarray(declaredRows.rowCount);
    const ofGraphs = [ofAfter, ofAfter.subarray(edges.after.cut.masterCount)];
    const addressed = yield* together(graphs.map((graph, at) => this.withReplicas(graph, ofGraphs[at])));
    const declared = yield* this.sendDeclared(declaredRows, addresses.subarray(0, declaredRows.rowCount));
    const incidences = this.followsEdges ? yield* together(addressed.map((each) => this.sendIncidence(each))) : [];

    const [after, before] = addressed;
    const [added, removed] = incidences;
    return {
      after,
      before,
      touched: sortedDistinct(concatInts([declared, ...incidences].map(({ masters }) => masters))),
      apply: () => {
        this.declarations.change(declared.masters, declared.rows);
        return this.changeEdges(changes, added, removed);
      },
    };
  }

  /** Returns a row for each of some masters that exist, as flattening gives it. */
  rowsOf(masters: Int32Array): Table {
    const { declarations, incidence } = this;
    const { start, end } = lifetimesIn(declarations.of(masters));
    const withProperties = masters.slice();
    for (let row = 0; row < masters.length; row++) {
      const master = masters[row];
      const isDeclared = declarations.has(master);
      start[row] = Math.min(isDeclared ? start[row] : Infinity, incidence.startOf(master));
      if (isDeclared && end[row] >= incidence.endOf(master)) continue;
      end[row] = incidence.endOf(master);
      withProperties[row] = -1;
    }

    const columns = new Map(declarations.of(withProperties).columns);
    columns.set('id', take(this.ids, masters));
    if (this.needsTimes) {
      columns.set('start', shownTimes(start, timeType(this.schema)));
      columns.set('end', shownTimes(end, timeType(this.schema)));
    }
    return { rowCount: masters.length, columns };
  }

  /** `masterAddresses` begins with the addresses of the graph's masters, which this sends to their replicas. */
  private *withReplicas(graph: Graph, masterAddresses: Int32Array): Program<AddressedGraph> {
    const { cut, edges } = graph;
    this.readEdgeCount += edges.src.length;
    const addresses = new Int32Array(cut.vertexCount);
    addresses.set(masterAddresses.subarray(0, cut.masterCount));
    yield* scatter(cut, addresses);
    return { graph, addresses };
  }

  private *readChanges(changes: GraphChanges): Program<[edges: Subgraphs, declaredRows: Table]> {
    const edges = flatEdgesOf(changes);
    const declaredRows = this.changesOfDeclared(changes);
    // Only where `declared` is guaranteed are the earlier operators known to answer without changing a state.
    if (!this.followsEdges) return [yield* edges, yield* declaredRows];
    return (yield* together<Subgraphs | Table>([edges, declaredRows])) as [Subgraphs, Table];
  }

  private changesOfDeclared(changes: GraphChanges): Program<Table> {
    const { schema, keptColumns } = this;
    function* list(graph: Graph): Program<Table> {
      return vertexTable(yield* flatten(graph), schema, ['id', ...keptColumns.keys()]);
    }
    return listChanges(changes, this.followsEdges ? 'declared' : 'vertices', list, 'id');
  }

  private *sendDeclared(rows: Table, addresses: Int32Array): Program<{ masters: Int32Array; rows: Table }> {
    const { shard } = this;
    const columns = new Map(rows.columns).set('id', integers(addresses));
    const arrived = yield* shuffle(shard, { ...rows, columns }, shardsOf(addresses, shard.count));
    const masters = mastersOf(new Int32Array(valuesOf(get(arrived.columns, 'id'))), shard.count);
    return { masters, rows: arrived };
  }

  private sendIncidence({ graph: { cut, edges }, addresses }: AddressedGraph): Program<IncidenceRows> {
    const lifetimes = this.needsTimes ? edges.states.life : undefined;
    return Incidence.of(edges, cut.vertexCount, lifetimes).sendTo(this.shard, addresses);
  }

  private *changeEdges(changes: GraphChanges, added?: IncidenceRows, removed?: IncidenceRows): Program<void> {
    const { incidence } = this;
    if (removed) incidence.remove(removed);
    if (added) incidence.add(added);
    if (!removed || !this.needsTimes) return;

    const lost = new KeySet(removed.masters.filter((master) => incidence.hasLostBound(master)));
    if (!(yield* anyOfAll(this.shard, lost.size > 0))) return;

    // This subgraph has all edges of each vertex that has lost one.
    const { after } = yield* changes.affected('vertices');
    const remaining = yield* this.sendIncidence(yield* this.addressed(after));
    for (const master of lost.keys) incidence.clear(master);
    incidence.add(remaining, (master) => lost.has(master));
  }
}

/** Returns the subgraphs of the changed edges, flattened. */
export function* flatEdgesOf(changes: GraphChanges): Program<Subgraphs> {
  const edges = yield* changes.affected('edges');
  const [after, before] = yield* together((edges.before ? [edges.after, edges.before] : [edges.after]).map(flatten));
  return { before, after };
}

/** Returns the addresses of the ends of a graph's edges. */
export const endsOf = ({ graph, addresses }: AddressedGraph): { src: Int32Array; dst: Int32Array } => ({
  src: takeInts(addresses, graph.edges.src),
  dst: takeInts(addresses, graph.edges.dst),
});
