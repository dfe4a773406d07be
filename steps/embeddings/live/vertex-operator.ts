/**
 * The operator of `embed`, and of `predict` with a model for vertices. For each vertex that looks different after a
 * refresh, it takes back the old row and gives the new one.
 */
import { type Column, nullColumn, type ValueType } from '../../../columns/column.ts';
import type { Matrix } from '../../../columns/matrix.ts';
import { addProperties, withProperties } from '../../../engine/elements.ts';
import { graphOfVertices } from '../../../engine/history/from-tables.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import { heldBytesOf } from '../../../engine/views/held-bytes.ts';
import {
  type GraphChanges,
  type Guarantees,
  NO_GUARANTEES,
  type Operator,
  type OperatorContext,
  type RunStep,
  type Subgraphs,
} from '../../../engine/views/incremental.ts';
import { through } from '../../../engine/views/operators.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { outputWidthOf } from '../model.ts';
import type { Network } from '../network.ts';
import { type Followed, LiveModel } from './live-model.ts';
import { ABSENT } from './master-rows.ts';
import { VectorStore } from './vector-store.ts';

/** The property that a step makes of the embeddings. */
export interface VertexProperty {
  readonly name: string;
  readonly type: ValueType;
  columnOf(embeddings: Matrix, ids: Column): Column;
  /** Whether two values in one cell of an embedding are sure to give the same property. */
  looksAlike(a: number, b: number): boolean;
}

export class VertexOperator implements Operator<'graph', 'graph'> {
  readonly guarantees: Guarantees;
  private readonly shard: Shard;
  private readonly model: LiveModel;
  /** The schema after the step, and the columns of vertices that it passes on. */
  private readonly schema: GraphSchema;
  private readonly passedColumns: readonly string[];
  /** The embedding that the view shows of each master. */
  private readonly embeddings: VectorStore;

  constructor(
    { shard, listedColumns }: OperatorContext,
    network: Network,
    inputSchema: GraphSchema,
    private readonly property: VertexProperty,
  ) {
    // Its subgraphs of vertices have no edges. That is all that a listing needs, but other steps may need more.
    // To those, such as a second network, every vertex is declared, since each has the new property.
    this.guarantees = { ...NO_GUARANTEES, vertices: !!listedColumns, declared: true, edges: true };
    this.shard = shard;
    this.schema = withProperties(inputSchema, 'vertices', new Map([[property.name, property.type]]));
    const columns = ['id', ...(listedColumns ?? inputSchema.vertices.keys())];
    this.passedColumns = columns.filter((name) => name !== property.name);
    this.model = new LiveModel(shard, network, inputSchema, { ofVertices: this.passedColumns });
    this.embeddings = new VectorStore(outputWidthOf(network.model));
  }

  get messageCount(): number {
    return this.model.messageCount;
  }

  get heldBytes(): number {
    return heldBytesOf(this.model, this.embeddings);
  }

  /** The network runs only if the later steps ask for vertices. */
  *push(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const operator = this;
    let ofVertices = this.model.isFilled ? yield* this.changedVertices(changes) : undefined;
    return {
      ...through(changes, runStep),
      *affected(scope) {
        if (scope === 'edges') return yield* operator.changedEdges(changes);
        ofVertices ??= yield* operator.changedVertices(changes);
        return ofVertices;
      },
    };
  }

  /** The edges change as those of the input do. Their ends get the new property, but no values. */
  private *changedEdges(changes: GraphChanges): Program<Subgraphs> {
    const { name, type } = this.property;
    const withNulls = (graph: Graph): Graph => ({
      ...graph,
      vertices: addProperties(graph.vertices, new Map([[name, nullColumn(type, graph.vertices.count)]])),
    });
    const { before, after } = yield* changes.affected('edges');
    return { before: before && withNulls(before), after: withNulls(after) };
  }

  private *changedVertices(changes: GraphChanges): Program<Subgraphs> {
    const { model, embeddings } = this;
    const { vertices } = model;
    const followed = yield* model.follow(changes);
    embeddings.growTo(model.directory.size);
    const changed = this.mastersThatLookDifferent(followed);

    const before = this.graphOf(changed, (master) => vertices.earlierRowOf(master));
    embeddings.store(followed.updated.masters, followed.updated.vectors.values);
    return { before, after: this.graphOf(changed, (master) => vertices.rowOf(master)) };
  }

  private mastersThatLookDifferent({ touched, updated }: Followed): Int32Array {
    const { vertices } = this.model;
    const changed = new Int32Array(touched.length);
    let changedCount = 0;
    // Both lists ascend, and the updated masters are among the touched ones.
    let updatedAt = 0;
    for (const master of touched) {
      let isChanged = vertices.rowOf(master) !== vertices.earlierRowOf(master);
      if (updated.masters[updatedAt] === master) {
        isChanged ||= this.differsFromShown(master, updated.vectors, updatedAt);
        updatedAt++;
      }
      if (!isChanged) continue;
      changed[changedCount] = master;
      changedCount++;
    }
    return changed.subarray(0, changedCount);
  }

  private differsFromShown(master: number, { width, values }: Matrix, row: number): boolean {
    const shown = this.embeddings.values;
    for (let cell = 0; cell < width; cell++) {
      if (!this.property.looksAlike(values[row * width + cell], shown[master * width + cell])) return true;
    }
    return false;
  }

  /** Returns the graph of those of the candidates that exist by `rowOf`, with the embeddings that are stored now. */
  private graphOf(candidates: Int32Array, rowOf: (master: number) => number): Graph {
    const { model, property } = this;
    const masters = candidates.filter((master) => rowOf(master) !== ABSENT);
    const ids = model.idsOf(masters);
    const columns = new Map(model.vertices.table(masters.map(rowOf), ids, this.passedColumns).columns);
    columns.set(property.name, property.columnOf(this.embeddings.take(masters), ids));
    return graphOfVertices(this.shard, this.schema, { rowCount: masters.length, columns });
  }
}
