/**
 * `embed` in a view. It turns the changes of a graph into the changes of the rows of `vertices`, embeddings included.
 * A change is a row with a weight: 1 if the row comes, and -1 if it goes. Each refresh does this:
 *
 * 1. It lists the edges and the declared vertices that have changed.
 * 2. It gives the edges to the live network, and tells the masters of all vertices concerned.
 * 3. The live network (live-network.ts) computes the embeddings that those changes reach.
 * 4. For each vertex that now looks different, it takes back the old row and gives the new one.
 *
 * Nothing of this is stored. After a failure a new operator is given all rows as changes, and comes to the same bits.
 *
 * A vertex is declared if the input has a row about it, and not just edges that name it (see live-vertices.ts).
 */

import { concatInts, indicesWhere, range, takeInts, takeVectors, withCapacity } from '../../../columns/arrays.ts';
import { concatColumns, take } from '../../../columns/column.ts';
import { bucket, listAt } from '../../../columns/lists.ts';
import { zeros } from '../../../columns/matrix.ts';
import {
  compactTable,
  concatTables,
  get,
  pick,
  type Schema,
  type Table,
  takeRows,
  weightsOf,
} from '../../../columns/table.ts';
import { tripletTable, vertexSchema, vertexTable, withProperties } from '../../../engine/elements.ts';
import { Directory } from '../../../engine/superstep/directory.ts';
import { exchange, forEachShard, locally, type Program } from '../../../engine/superstep/program.ts';
import { type GraphChanges, NO_GUARANTEES, type Operator, type RunStep } from '../../../engine/views/incremental.ts';
import { listChanges, through, vertexSubgraphs } from '../../../engine/views/operators.ts';
import { mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { describeVertex } from '../features.ts';
import { outputWidthOf } from '../model.ts';
import type { Network } from '../network.ts';
import { embeddingColumn, roundForOutput, vectorColumn } from '../outputs.ts';
import type { ArcChanges } from './live-edges.ts';
import { LiveNetwork, type MasterVectors, mastersOnPeer, storeVectors, unionOf } from './live-network.ts';
import { LiveVertices } from './live-vertices.ts';

/** The rows that the view wants. */
interface Listing {
  /** The schema of the graph before `embed`. */
  readonly schema: GraphSchema;
  readonly columns: ReadonlySet<string>;
  /** The name of the column with the embeddings. */
  readonly embeddingName: string;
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

export class LiveEmbed implements Operator<'graph', 'graph'> {
  readonly guarantees = { ...NO_GUARANTEES, vertices: true };
  /** The columns of vertices that the network reads or the view shows. */
  private readonly keptColumns: Schema;

  /** Gives each vertex a master that stays the same from one refresh to the next. */
  private readonly directory: Directory;
  private readonly liveNetwork: LiveNetwork;
  private readonly vertices: LiveVertices;
  /** The current embedding of each master. */
  private embeddings: Float32Array = new Float32Array(0);

  constructor(
    private readonly shard: Shard,
    private readonly network: Network,
    private readonly listing: Listing,
  ) {
    this.keptColumns = pick(vertexSchema(listing.schema), [...network.vertexColumns, ...this.shownProperties]);
    this.directory = new Directory(shard);
    this.liveNetwork = new LiveNetwork(shard, network.layers);
    this.vertices = LiveVertices.empty(this.keptColumns);
  }

  get messageCount(): number {
    return this.liveNetwork.edges.messageCount;
  }

  /** The view's columns besides the embedding. */
  private get shownProperties(): string[] {
    return [...this.listing.columns].filter((name) => name !== this.listing.embeddingName);
  }

  *push(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const { schema, embeddingName } = this.listing;
    const embedded = withProperties(schema, 'vertices', new Map([[embeddingName, 'number[]']]));
    const subgraphs = vertexSubgraphs(this.shard, embedded, yield* this.changedRows(changes));
    return { ...through(changes, runStep), affected: () => locally(subgraphs) };
  }

  private *changedRows(changes: GraphChanges): Program<Table> {
    const { directory, network, vertices, keptColumns } = this;
    const { schema } = this.listing;
    const edgeChanges = yield* listChanges(changes, 'edges', function* (graph) {
      return (yield* tripletTable(graph, schema, new Set(network.edgeColumns))).table;
    });
    const vertexChanges = yield* listChanges(changes, 'declared', (graph) =>
      locally(vertexTable(graph, schema, keptColumns.keys())),
    );

    const oldMasterCount = directory.size;
    const received = yield* this.distribute(edgeChanges, vertexChanges);
    vertices.growTo(directory.size);
    const oldVertices = vertices.copy();
    for (const { ends, degreeChanges } of received) vertices.changeDegrees(ends, degreeChanges);
    const declared = concatInts(received.map((frame) => frame.declared));
    vertices.changeDeclarations(declared, concatTables(received.map((frame) => frame.declarations)));

    const masters = unionOf(declared, range(oldMasterCount, directory.size));
    const vectors = network.vertexInputs(vertices.table(masters, network.vertexColumns, directory.ids));
    const updated = yield* this.liveNetwork.update({
      ids: directory.ids,
      inputs: { masters, vectors },
      newReplicas: received.map((frame) => frame.newReplicas),
    });

    const touched = unionOf(updated.masters, ...received.map((frame) => frame.ends));
    return this.replaceRows(touched, oldVertices, updated);
  }

  /** Gives the edges to this shard's live network, and tells the masters. Returns what each shard has told this one. */
  private *distribute(edges: Table, vertices: Table): Program<MasterChanges[]> {
    const { shard } = this;
    const ids = concatColumns([get(edges.columns, 'src'), get(edges.columns, 'dst'), get(vertices.columns, 'id')]);
    const { addresses } = yield* this.directory.add(ids);
    const ends = addresses.subarray(0, 2 * edges.rowCount);
    const declared = addresses.subarray(2 * edges.rowCount);
    const newReplicas = this.liveNetwork.edges.change(this.arcsOf(edges, ends));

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
        declarations: compactTable(takeRows(vertices, vertexRows)),
        declared: mastersOf(takeInts(declared, vertexRows), shard.count),
      };
    };
    return yield* exchange(forEachShard(shard, frameFor));
  }

  /** `ends` has the addresses of all sources, and then of all targets. An undirected edge is an arc each way. */
  private arcsOf(edges: Table, ends: Int32Array): ArcChanges {
    const src = ends.subarray(0, edges.rowCount);
    const dst = ends.subarray(edges.rowCount);
    const reversed = indicesWhere(this.listing.schema.undirected ? src.length : 0, (edge) => src[edge] !== dst[edge]);
    const edgeOfArc = concatInts([range(0, src.length), reversed]);
    const { width, values } = this.network.edgeInputs(edges) ?? zeros(0, 0);
    return {
      from: concatInts([src, takeInts(dst, reversed)]),
      to: concatInts([dst, takeInts(src, reversed)]),
      features: vectorColumn(new Float64Array(takeVectors(values, width, edgeOfArc)), edgeOfArc.length, width),
      weights: takeVectors(weightsOf(edges), 1, edgeOfArc),
    };
  }

  /** Stores the updated embeddings. Returns the new and the old rows of the touched masters that look different. */
  private replaceRows(touched: Int32Array, oldVertices: LiveVertices, updated: MasterVectors): Table {
    const { vertices } = this;
    this.embeddings = withCapacity(this.embeddings, this.directory.size * updated.vectors.width);
    const hasNewEmbedding = this.markVisibleChanges(updated);
    const changed = touched.filter(
      (master) => hasNewEmbedding[master] === 1 || vertices.hasChangedSince(oldVertices, master),
    );

    const oldRows = this.rowsOf(changed, oldVertices);
    storeVectors(this.embeddings, updated);
    const newRows = this.rowsOf(changed, vertices);
    return concatTables([newRows, { ...oldRows, weights: new Float64Array(oldRows.rowCount).fill(-1) }]);
  }

  /** Returns a 1 for each master whose embedding differs from the stored one in the decimals that the user sees. */
  private markVisibleChanges({ masters, vectors: { width, values } }: MasterVectors): Uint8Array {
    const { embeddings } = this;
    const isChanged = new Uint8Array(this.directory.size);
    for (let at = 0; at < masters.length; at++) {
      const master = masters[at];
      for (let cell = 0; cell < width; cell++) {
        if (roundForOutput(values[at * width + cell]) === roundForOutput(embeddings[master * width + cell])) continue;
        isChanged[master] = 1;
        break;
      }
    }
    return isChanged;
  }

  /** Returns the view's rows for those of the candidates that exist among `vertices`, with the stored embeddings. */
  private rowsOf(candidates: Int32Array, vertices: LiveVertices): Table {
    const { ids } = this.directory;
    const masters = candidates.filter((master) => vertices.exists(master));
    const width = outputWidthOf(this.network.model);
    const vectors = { rows: masters.length, width, values: takeVectors(this.embeddings, width, masters) };

    const columns = new Map(vertices.table(masters, this.shownProperties, ids).columns);
    columns.set(this.listing.embeddingName, embeddingColumn(vectors, describeVertex(take(ids, masters))));
    return { rowCount: masters.length, columns: pick(columns, this.listing.columns) };
  }
}
