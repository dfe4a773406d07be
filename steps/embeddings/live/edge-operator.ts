/**
 * The operator of `predict` with a model for edges or links. The prediction for an edge is computed where the edge is
 * stored, from the embeddings that the masters of its ends have sent there. So a refresh predicts again for the edges
 * that have come or gone, and for all edges at a vertex whose embedding may have changed.
 */
import { takeInts } from '../../../columns/arrays.ts';
import { type Column, take, type ValueType } from '../../../columns/column.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { emptyTable, get, type Table, weightsOf } from '../../../columns/table.ts';
import { edgeSchema, vertexSchema, withProperties } from '../../../engine/elements.ts';
import { graphFromTables } from '../../../engine/history/from-tables.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import { heldBytesOf } from '../../../engine/views/held-bytes.ts';
import {
  type GraphChanges,
  NO_GUARANTEES,
  type Operator,
  type RunStep,
  type Subgraphs,
} from '../../../engine/views/incremental.ts';
import { through } from '../../../engine/views/operators.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { outputWidthOf } from '../model.ts';
import type { Network } from '../network.ts';
import type { Pairs } from '../outputs.ts';
import { CountedEdges } from './counted-edges.ts';
import type { SentVectors } from './live-edges.ts';
import { type Followed, LiveModel } from './live-model.ts';
import { VectorStore } from './vector-store.ts';

/** The property that a step makes of the embeddings of each edge's ends. */
export interface EdgeProperty {
  readonly name: string;
  readonly type: ValueType;
  columnOf(embeddings: Matrix, pairs: Pairs): Column;
}

export class EdgeOperator implements Operator<'graph', 'graph'> {
  readonly guarantees = { ...NO_GUARANTEES, edges: true };
  private readonly model: LiveModel;
  /** The schema after the step, and the names of the columns of `edges`. */
  private readonly schema: GraphSchema;
  private readonly passedColumns: readonly string[];
  private readonly edges = new CountedEdges();
  /** The embeddings of this shard's masters, and those of the ends of its edges by slot. */
  private readonly ofMasters: VectorStore;
  private readonly ofEnds: VectorStore;

  constructor(
    private readonly shard: Shard,
    network: Network,
    inputSchema: GraphSchema,
    private readonly property: EdgeProperty,
  ) {
    this.schema = withProperties(inputSchema, 'edges', new Map([[property.name, property.type]]));
    this.passedColumns = [...edgeSchema(inputSchema).keys()].filter((name) => name !== property.name);
    this.model = new LiveModel(shard, network, inputSchema, { ofEdges: this.passedColumns });
    this.ofMasters = new VectorStore(outputWidthOf(network.model));
    this.ofEnds = new VectorStore(outputWidthOf(network.model));
  }

  get messageCount(): number {
    return this.model.messageCount;
  }

  get heldBytes(): number {
    return heldBytesOf(this.model, this.edges, this.ofMasters, this.ofEnds);
  }

  /** The network runs only if the later steps ask for edges. */
  *push(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const operator = this;
    let ofEdges = this.model.isFilled ? yield* this.changedEdges(changes) : undefined;
    return {
      ...through(changes, runStep),
      *affected() {
        ofEdges ??= yield* operator.changedEdges(changes);
        return ofEdges;
      },
    };
  }

  private *changedEdges(changes: GraphChanges): Program<Subgraphs> {
    const { edges, ofEnds, shard, schema } = this;
    const followed = yield* this.model.follow(changes);
    const columns = this.passedColumns.map((name) => get(followed.edges.columns, name));
    edges.change({ from: followed.src, to: followed.dst, columns, weights: weightsOf(followed.edges) });
    ofEnds.growTo(edges.slots.keys.length);

    const sent = yield* this.shareEmbeddings(followed);
    const slots = edges.slotsOf(sent.addresses);
    const affected = edges.affectedBy(slots, [edges.bySource, edges.byTarget]);
    const removed = this.rowsOf(affected, (edge) => edges.counts[edge] - edges.countChanges[edge]);
    ofEnds.store(slots, sent.values);
    const added = this.rowsOf(affected, (edge) => edges.counts[edge]);

    const vertices = emptyTable(vertexSchema(schema));
    return {
      before: yield* graphFromTables(shard, schema, { vertices, edges: removed }),
      after: yield* graphFromTables(shard, schema, { vertices, edges: added }),
    };
  }

  /** Sends the embeddings that may have changed to the shards that have edges of their vertices. */
  private shareEmbeddings({ updated, newReplicas }: Followed): Program<SentVectors> {
    const { model, ofMasters } = this;
    ofMasters.growTo(model.directory.size);
    ofMasters.store(updated.masters, updated.vectors.values);
    return model.liveNetwork.sendToReplicas(updated.masters, newReplicas, (masters) => ofMasters.take(masters).values);
  }

  /** Returns a row for each copy of these edges, with the prediction from the embeddings that are stored now. */
  private rowsOf(candidates: Int32Array, countOf: (edge: number) => number): Table {
    const { edges, property } = this;
    const copies = new IntList();
    for (const edge of candidates) {
      for (let copy = 0; copy < countOf(edge); copy++) copies.push(edge);
    }
    const rows = copies.view();

    const columns = new Map(edges.columns.map((column, at) => [this.passedColumns[at], take(column, rows)]));
    const { width, values } = this.ofEnds;
    const pairs = {
      src: takeInts(edges.bySource.slots.view(), rows),
      dst: takeInts(edges.byTarget.slots.view(), rows),
      undirected: this.schema.undirected,
    };
    columns.set(property.name, property.columnOf({ rows: edges.slots.keys.length, width, values }, pairs));
    return { rowCount: rows.length, columns };
  }
}
