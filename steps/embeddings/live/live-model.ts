/**
 * Follows the changes of a graph with a model, for the operators of `embed` and `predict`. Each refresh does this:
 *
 * 1. It lists the edges and the declared vertices that have changed.
 * 2. It gives the edges to the live network, and tells the masters of all vertices concerned.
 * 3. The live network (live-network.ts) computes the embeddings that those changes reach.
 *
 * Nothing of this is stored. After a failure a new operator is given all rows as changes, and comes to the same bits.
 *
 * A vertex is declared if the input has a row about it, and not just edges that name it (see master-rows.ts).
 */

import { concatInts, indicesWhere, range, takeInts, takeVectors } from '../../../columns/arrays.ts';
import { type Column, concatColumns, take } from '../../../columns/column.ts';
import { bucket, listAt } from '../../../columns/lists.ts';
import { zeros } from '../../../columns/matrix.ts';
import { compactTable, concatTables, get, pick, type Table, takeRows, weightsOf } from '../../../columns/table.ts';
import { tripletTable, vertexSchema, vertexTable } from '../../../engine/elements.ts';
import { Directory } from '../../../engine/superstep/directory.ts';
import { exchange, forEachShard, locally, type Program } from '../../../engine/superstep/program.ts';
import type { GraphChanges, Guarantees } from '../../../engine/views/incremental.ts';
import { listChanges } from '../../../engine/views/operators.ts';
import { mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import type { Network } from '../network.ts';
import { vectorColumn } from '../outputs.ts';
import type { EdgeChanges } from './counted-edges.ts';
import { LiveNetwork, type MasterVectors, mastersOnPeer, unionOf } from './live-network.ts';
import { MasterRows } from './master-rows.ts';

/** Only on a graph without time, such as `current` gives, can a view follow the changes edge by edge. */
export const canFollow = (schema: GraphSchema, input: Guarantees): boolean =>
  schema.time === 'none' && input.edges && input.declared;

/** The columns that an operator needs, besides those that the network reads. */
interface WantedColumns {
  readonly ofVertices?: Iterable<string>;
  readonly ofEdges?: Iterable<string>;
}

/** What a refresh has brought to one shard. */
export interface Followed {
  /** The edges that have come or gone here, and the addresses of their ends. */
  readonly edges: Table;
  readonly src: Int32Array;
  readonly dst: Int32Array;
  /** The embeddings that may have changed. Among them are those of all vertices that are new or declared anew. */
  readonly updated: MasterVectors;
  /** The masters of those embeddings and of the ends of those edges, on whichever shard the edges are. */
  readonly touched: Int32Array;
  /** For each shard, the masters of which it has just got its first edge. */
  readonly newReplicas: readonly Int32Array[];
}

/** What one shard tells another about the changes that concern that one's masters. */
interface MasterChanges {
  /** The masters of which the sender has just got its first edge. */
  readonly newReplicas: Int32Array;
  /** The ends of the edges that have come or gone, and what each adds to its master's degree. */
  readonly ends: Int32Array;
  readonly degreeChanges: Float64Array;
  /** The rows of vertices that have come or gone, and the master of each. */
  readonly declarations: Table;
  readonly declared: Int32Array;
}

export class LiveModel {
  readonly liveNetwork: LiveNetwork;
  readonly vertices: MasterRows;
  /** Gives each vertex a master that stays the same from one refresh to the next. */
  readonly directory: Directory;
  /** Whether it has had its first batch. From then on it needs every batch. */
  isFilled = false;
  private readonly vertexColumns: ReadonlySet<string>;
  private readonly edgeColumns: ReadonlySet<string>;
  /** The masters that the last refresh has touched. */
  private lastTouched: Int32Array = new Int32Array(0);

  /** `schema` is that of the graph before the step. */
  constructor(
    private readonly shard: Shard,
    private readonly network: Network,
    private readonly schema: GraphSchema,
    { ofVertices = [], ofEdges = [] }: WantedColumns,
  ) {
    this.vertexColumns = new Set([...network.vertexColumns, ...ofVertices]);
    this.edgeColumns = new Set([...network.edgeColumns, ...ofEdges]);
    this.directory = new Directory(shard);
    this.liveNetwork = new LiveNetwork(shard, network.layers);
    this.vertices = new MasterRows(pick(vertexSchema(schema), this.vertexColumns));
  }

  get messageCount(): number {
    return this.liveNetwork.edges.messageCount;
  }

  idsOf(masters: Int32Array): Column {
    return take(this.directory.ids, masters);
  }

  *follow(changes: GraphChanges): Program<Followed> {
    const { directory, schema, vertices, vertexColumns, edgeColumns } = this;
    this.isFilled = true;
    vertices.endRefresh(this.lastTouched);
    const edges = yield* listChanges(changes, 'edges', function* (graph) {
      return (yield* tripletTable(graph, schema, edgeColumns)).table;
    });
    const declarations = yield* listChanges(changes, 'declared', (graph) =>
      locally(vertexTable(graph, schema, vertexColumns)),
    );

    const oldMasterCount = directory.size;
    const ids = [get(edges.columns, 'src'), get(edges.columns, 'dst'), get(declarations.columns, 'id')];
    const { addresses } = yield* directory.add(concatColumns(ids));
    const received = yield* this.distribute(edges, declarations, addresses);
    vertices.growTo(directory.size);
    for (const { ends, degreeChanges } of received) vertices.changeDegrees(ends, degreeChanges);
    const declared = concatInts(received.map((frame) => frame.declared));
    vertices.changeDeclarations(declared, concatTables(received.map((frame) => frame.declarations)));

    const newReplicas = received.map((frame) => frame.newReplicas);
    const inputs = this.inputsOf(unionOf(declared, range(oldMasterCount, directory.size)));
    const updated = yield* this.liveNetwork.update({ ids: directory.ids, inputs, newReplicas });
    this.lastTouched = unionOf(updated.masters, ...received.map((frame) => frame.ends));
    return { edges, ...endsIn(addresses, edges), updated, touched: this.lastTouched, newReplicas };
  }

  private inputsOf(masters: Int32Array): MasterVectors {
    const { network, vertices } = this;
    const rows = masters.map((master) => vertices.rowOf(master));
    const table = vertices.table(rows, this.idsOf(masters), network.vertexColumns);
    return { masters, vectors: network.vertexInputs(this.shard, table) };
  }

  /**
   * Gives the edges to this shard's live network, and tells the masters. Returns what each shard has told this one.
   * `addresses` are those of all sources, then of all targets, and then of the declared vertices.
   */
  private *distribute(edges: Table, declarations: Table, addresses: Int32Array): Program<MasterChanges[]> {
    const { shard } = this;
    const ends = addresses.subarray(0, 2 * edges.rowCount);
    const declared = addresses.subarray(2 * edges.rowCount);
    const newReplicas = this.liveNetwork.edges.change(this.arcsOf(edges, addresses));

    const endsByPeer = bucket(shardsOf(ends, shard.count), shard.count);
    const declaredByPeer = bucket(shardsOf(declared, shard.count), shard.count);
    const edgeWeights = weightsOf(edges);
    const frameFor = (peer: number): MasterChanges => {
      const endRows = listAt(endsByPeer, peer);
      const vertexRows = listAt(declaredByPeer, peer);
      return {
        newReplicas: mastersOnPeer(shard, peer, newReplicas),
        ends: mastersOf(takeInts(ends, endRows), shard.count),
        degreeChanges: Float64Array.from(endRows, (end) => edgeWeights[end % edges.rowCount]),
        declarations: compactTable(takeRows(declarations, vertexRows)),
        declared: mastersOf(takeInts(declared, vertexRows), shard.count),
      };
    };
    return yield* exchange(forEachShard(shard, frameFor));
  }

  /** An undirected edge is an arc each way. */
  private arcsOf(edges: Table, addresses: Int32Array): EdgeChanges {
    const { src, dst } = endsIn(addresses, edges);
    const reversed = indicesWhere(this.schema.undirected ? src.length : 0, (edge) => src[edge] !== dst[edge]);
    const edgeOfArc = concatInts([range(0, src.length), reversed]);
    const { width, values } = this.network.edgeInputs(edges) ?? zeros(0, 0);
    return {
      from: concatInts([src, takeInts(dst, reversed)]),
      to: concatInts([dst, takeInts(src, reversed)]),
      columns: [vectorColumn(new Float64Array(takeVectors(values, width, edgeOfArc)), edgeOfArc.length, width)],
      weights: takeVectors(weightsOf(edges), 1, edgeOfArc),
    };
  }
}

const endsIn = (addresses: Int32Array, { rowCount }: Table): Pick<Followed, 'src' | 'dst'> => ({
  src: addresses.subarray(0, rowCount),
  dst: addresses.subarray(rowCount, 2 * rowCount),
});
