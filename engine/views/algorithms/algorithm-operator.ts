/**
 * The operator of an algorithm that adds properties to the vertices of the flattened graph. A map of this folder:
 *
 *     live-algorithm.ts               What each algorithm has to supply.
 *     live-vertices.ts                The flattened vertices, with lasting addresses.
 *     declarations.ts, incidence.ts   What those keep of a vertex's rows, and of its edges.
 *
 * The first values come from the code that a query runs. After that, the algorithm is given the edges that come and go.
 * The vertices with new values or new rows are the changes: as they were, and as they are. Nothing is stored, since
 * the same rows come of filling the view anew.
 */
import { concatInts, range, takeFloats, withCapacity } from '../../../columns/arrays.ts';
import { type Column, integers, nullColumn, numbers, valuesOf } from '../../../columns/column.ts';
import { compactTable, mapValues, type Schema } from '../../../columns/table.ts';
import { addressOf, type Shard } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { Element, GraphSchema } from '../../../graph/stored/manifest.ts';
import { planAlgorithm } from '../../algorithm.ts';
import { addProperties, vertexSchema, withProperties } from '../../elements.ts';
import { graphOfVertices } from '../../history/from-tables.ts';
import { sortedDistinct } from '../../indexes/key-set.ts';
import type { Planned } from '../../step.ts';
import type { Program } from '../../superstep/program.ts';
import { deliver, lookUpColumn } from '../../superstep/shuffle.ts';
import { heldBytesOf } from '../held-bytes.ts';
import {
  type GraphChanges,
  NO_GUARANTEES,
  type Operator,
  type OperatorContext,
  type RunStep,
  type Scope,
  type Subgraphs,
} from '../incremental.ts';
import { through } from '../operators.ts';
import { edgeChangesBetween, type LiveAlgorithm, type Masters, type NewValues } from './live-algorithm.ts';
import { type AddressedGraph, flatEdgesOf, LiveVertices, type VertexChanges } from './live-vertices.ts';

/** The arguments of `planAlgorithm`, and the algorithm's incremental form. */
export interface AlgorithmForms {
  readonly properties: readonly (readonly [name: string, type: 'number' | 'id'])[];
  readonly method: string;
  compute(graph: Graph): Program<readonly Column[]>;
  live(shard: Shard): LiveAlgorithm;
}

/** Does what `planAlgorithm` does, and gives the step an operator. */
export function planLiveAlgorithm(schema: GraphSchema, forms: AlgorithmForms): Planned<'graph', 'graph'> {
  return {
    ...planAlgorithm(schema, forms.properties, forms.method, forms.compute),
    operator(context) {
      const { edges, vertices } = context.input;
      return edges && vertices ? new AlgorithmOperator(schema, forms, context) : undefined;
    },
  };
}

class AlgorithmOperator implements Operator<'graph', 'graph'> {
  /** One edge can change the values of ends whose other edges are not among the changes. So `ends` does not hold. */
  readonly guarantees = { ...NO_GUARANTEES, vertices: true, edges: true, flatVertices: true };

  private readonly shard: Shard;
  private readonly added: Schema;
  /** The schema of the step's result, and the columns of its vertices that later steps can read. */
  private readonly schema: GraphSchema;
  private readonly wanted: ReadonlySet<string>;

  private readonly vertices: LiveVertices;
  private readonly algorithm: LiveAlgorithm;
  /** For each added property, the value of each master. There are none until the vertices are first asked for. */
  private values?: Float64Array[];

  constructor(
    inputSchema: GraphSchema,
    private readonly forms: AlgorithmForms,
    { shard, input, listedColumns }: OperatorContext,
  ) {
    this.shard = shard;
    this.added = new Map(forms.properties);
    this.schema = withProperties(inputSchema, 'vertices', this.added);
    this.wanted = listedColumns ?? new Set(vertexSchema(this.schema).keys());
    const inputColumns = [...this.wanted].filter((name) => name !== 'id' && !this.added.has(name));
    this.vertices = new LiveVertices(shard, inputSchema, input, inputColumns);
    this.algorithm = forms.live(shard);
  }

  /** Each edge that is read counts as one message. */
  get messageCount(): number {
    return this.vertices.readEdgeCount;
  }

  get heldBytes(): number {
    return heldBytesOf(this.vertices, this.algorithm, this.values);
  }

  /** A view that lists only the edges, or takes the whole graph, never asks for the vertices. It then keeps nothing. */
  *push(changes: GraphChanges, runStep: RunStep<'graph', 'graph'>): Program<GraphChanges> {
    const operator = this;
    let advanced = this.values && (yield* this.advance(changes));

    function* affected(scope: Scope): Program<Subgraphs> {
      if (scope === 'edges') return operator.withNullValues(advanced?.edges ?? (yield* flatEdgesOf(changes)));
      advanced ??= yield* operator.advance(changes);
      return advanced.vertices;
    }
    return { ...through(changes, runStep), affected };
  }

  /** Later steps may name the added properties, although their results for edges do not depend on them. */
  private withNullValues({ before, after }: Subgraphs): Subgraphs {
    const withNulls = (graph: Graph): Graph => {
      const nulls = mapValues(this.added, (type) => nullColumn(type, graph.vertices.count));
      return { ...graph, vertices: addProperties(graph.vertices, nulls) };
    };
    return { before: before && withNulls(before), after: withNulls(after) };
  }

  /** Takes in one batch, and returns the vertices and the edges that it may have changed. */
  private *advance(changes: GraphChanges): Program<Record<Element, Subgraphs>> {
    const received = yield* this.vertices.receive(changes);
    const newValues = this.values ? yield* this.update(changes, received) : yield* this.computeAll(received.after);
    const values = this.valuesOfAllMasters();
    const touched = sortedDistinct(concatInts([received.touched, newValues.masters]));

    const before = yield* this.graphOf(touched, values);
    yield* received.apply();
    store(values, newValues);
    const after = yield* this.graphOf(touched, values);
    return { vertices: { before, after }, edges: { before: received.before?.graph, after: received.after.graph } };
  }

  private *update(changes: GraphChanges, { before, after }: VertexChanges): Program<NewValues> {
    const { vertices } = this;
    function* whole(): Program<AddressedGraph> {
      return yield* vertices.addressed(yield* changes.whole());
    }
    const masters = this.mastersWith(this.valuesOfAllMasters());
    const updated = yield* this.algorithm.update({ edges: edgeChangesBetween(before, after), masters, whole });
    return updated ?? (yield* this.computeAll(yield* whole()));
  }

  /** Runs the algorithm as a query would, and brings its results to the lasting masters. */
  private *computeAll(whole: AddressedGraph): Program<NewValues> {
    const { graph, addresses } = whole;
    const computed: Float64Array[] = [];
    for (const column of yield* this.forms.compute(graph)) {
      computed.push(valuesOf(column.type === 'id' ? integers(yield* this.vertices.addressesOf(column)) : column));
    }
    const [masters, ...arrived] = yield* deliver(this.shard, addresses.subarray(0, graph.cut.masterCount), ...computed);

    const values = this.grown([]);
    store(values, { masters, values: arrived });
    if (this.algorithm.start) yield* this.algorithm.start(whole, this.mastersWith(values));
    return { masters: range(0, this.vertices.masterCount), values };
  }

  private mastersWith(values: readonly Float64Array[]): Masters {
    return { count: this.vertices.masterCount, ids: this.vertices.ids, values };
  }

  private valuesOfAllMasters(): Float64Array[] {
    this.values = this.grown(this.values ?? []);
    return this.values;
  }

  /** Makes room in the arrays for all masters. The new entries have the values of a vertex without edges. */
  private grown(values: readonly Float64Array[]): Float64Array[] {
    const { shard } = this;
    return this.forms.properties.map(([, type], property) => {
      const old = values[property] ?? new Float64Array(0);
      const grown = withCapacity(old, this.vertices.masterCount);
      if (type !== 'id') return grown;
      for (let master = old.length; master < grown.length; master++) {
        grown[master] = addressOf(master, shard.index, shard.count);
      }
      return grown;
    });
  }

  /** Returns a graph without edges, of those of the candidates that exist. */
  private *graphOf(candidates: Int32Array, values: readonly Float64Array[]): Program<Graph> {
    const { shard, vertices } = this;
    const masters = candidates.filter((master) => vertices.exists(master));
    const columns = new Map(vertices.rowsOf(masters).columns);
    for (const [property, [name, type]] of this.forms.properties.entries()) {
      if (!this.wanted.has(name)) continue;
      const taken = takeFloats(values[property], masters);
      columns.set(
        name,
        type === 'id' ? yield* lookUpColumn(shard, new Int32Array(taken), vertices.ids) : numbers(taken),
      );
    }
    return graphOfVertices(shard, this.schema, compactTable({ rowCount: masters.length, columns }));
  }
}

function store(target: readonly Float64Array[], { masters, values }: NewValues): void {
  for (const [property, byMaster] of target.entries()) {
    for (let at = 0; at < masters.length; at++) byMaster[masters[at]] = values[property][at];
  }
}
