/**
 * A network is a model joined with the properties of a graph that are its inputs. `embed` and `predict` make one while
 * they are planned, which checks that the model and the options fit each other.
 */

import * as z from 'zod';
import { concatInts, indicesWhere, range, takeVectors } from '../../columns/arrays.ts';
import { valueAt } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { type Matrix, zeros } from '../../columns/matrix.ts';
import { get, type Table } from '../../columns/table.ts';
import { edgeSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { inOption, option } from '../../engine/options.ts';
import type { MessagePassing, Plugins } from '../../engine/plugins.ts';
import type { Planner } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { describeVertex, type Features, planFeatures } from './features.ts';
import { forward, type Topology, topologyOf } from './forward.ts';
import { type Layer, layersOf } from './layer.ts';
import { copyLearntInputs, fetchLearntInputs } from './learnt-inputs.ts';
import { inputWidthOf, type Model, parseModel } from './model.ts';

/** How a network runs, for `--explain`. */
export const NETWORK_METHOD =
  'in each layer, masters send to their replicas, edges reduce where they are stored, and masters update';

export const featuresOption = option.texts
  .optional()
  .describe('A vector property, or several numeric ones; by default the property "features"');

export const networkOptions = {
  model: z
    .union([option.text, z.custom<Uint8Array>((bytes) => bytes instanceof Uint8Array)])
    .describe('A safetensors file, or the name of a model in the service'),
  features: featuresOption,
  edgeFeatures: option.texts.optional().describe('The same for edges, if messages carry any'),
  passing: option.text.optional().describe("A plugin's message and update functions"),
};

type NetworkOptions = z.output<z.ZodObject<typeof networkOptions>>;

function findModel(nameOrBytes: string | Uint8Array, { models }: Plugins): Model {
  const bytes = typeof nameOrBytes === 'string' ? models.get(nameOrBytes) : nameOrBytes;
  if (!bytes) throw new InputError(`option "model": ${unknownName('model', String(nameOrBytes), models.keys())}`);
  return inOption('model', () => parseModel(bytes));
}

function findMessagePassing(name: string | undefined, { passing }: Plugins): MessagePassing | undefined {
  if (name === undefined) return undefined;
  if (name && !passing.has(name)) {
    throw new InputError(`option "passing": ${unknownName('name', name, passing.keys())}`);
  }
  return passing.get(name);
}

/** Returns undefined for a model that has learnt its own inputs. */
function planVertexFeatures(
  model: Model,
  sources: readonly string[] | undefined,
  schema: GraphSchema,
  plugins: Plugins,
): Features | undefined {
  if (model.inputs) {
    if (sources) throw new InputError('option "features": this model has learnt its own inputs. Leave the option out');
    return undefined;
  }
  if (!sources && !schema.vertices.has('features')) {
    throw new InputError(
      'the vertices have no property "features". Name the inputs of the model with --features, as it was trained',
    );
  }
  return planFeatures('features', sources ?? ['features'], vertexSchema(schema), plugins);
}

/** Refuses features of the wrong width, where both widths are known before the data is read. */
function checkWidth(optionName: string, given: number | undefined, wanted: number | undefined): void {
  if (given && wanted && given !== wanted) {
    throw new InputError(`option "${optionName}" has the shape [${given}], but the model takes [${wanted}]`);
  }
}

export class Network {
  readonly model: Model;
  readonly layers: readonly Layer[];
  private readonly vertexFeatures?: Features;
  private readonly edgeFeatures?: Features;

  constructor(
    options: NetworkOptions,
    private readonly schema: GraphSchema,
    { plugins }: Planner,
  ) {
    this.model = findModel(options.model, plugins);
    const plugin = findMessagePassing(options.passing, plugins);
    this.layers = layersOf(this.model, plugin);
    this.vertexFeatures = planVertexFeatures(this.model, options.features, schema, plugins);
    if (options.edgeFeatures) {
      this.edgeFeatures = planFeatures('edgeFeatures', options.edgeFeatures, edgeSchema(schema), plugins);
    }

    const edgeWidth = this.model.layers[0].edge?.rows;
    const lacksEdgeFeatures = edgeWidth !== undefined && !this.edgeFeatures;
    const ignoresEdgeFeatures = this.edgeFeatures && edgeWidth === undefined && !plugin?.message;
    if (lacksEdgeFeatures || ignoresEdgeFeatures) {
      throw new InputError(`option "edgeFeatures": the model's messages carry ${edgeWidth ?? 'no'} features of edges`);
    }
    checkWidth('features', this.vertexFeatures?.width, inputWidthOf(this.model));
    checkWidth('edgeFeatures', this.edgeFeatures?.width, edgeWidth);
  }

  /** The columns that `vertexInputs` needs. */
  get vertexColumns(): string[] {
    return ['id', ...(this.vertexFeatures?.reads ?? [])];
  }

  /** The columns that `edgeInputs` needs. */
  get edgeColumns(): string[] {
    return ['src', 'dst', ...(this.edgeFeatures?.reads ?? [])];
  }

  /** Returns the first layer's input for each of these vertices, whose ids must hash to this shard. */
  vertexInputs(shard: Shard, vertices: Table): Matrix {
    const inputs = this.featuresOf(vertices);
    if (this.model.inputs) copyLearntInputs(shard, this.model, get(vertices.columns, 'id'), inputs);
    return inputs;
  }

  /** Does the same for any vertices. */
  private *fetchVertexInputs(shard: Shard, vertices: Table): Program<Matrix> {
    const inputs = this.featuresOf(vertices);
    if (this.model.inputs) yield* fetchLearntInputs(shard, this.model, get(vertices.columns, 'id'), inputs);
    return inputs;
  }

  /** A model that has learnt its inputs reads no features. A vertex that it has never seen keeps these zeros. */
  private featuresOf(vertices: Table): Matrix {
    const width = inputWidthOf(this.model);
    if (!this.vertexFeatures) return zeros(vertices.rowCount, width);
    return this.vertexFeatures.matrixOf(vertices, width, describeVertex(get(vertices.columns, 'id')));
  }

  /** Returns the features of these edges, if messages carry any. */
  edgeInputs(edges: Table): Matrix | undefined {
    if (!this.edgeFeatures) return undefined;
    const width = this.model.layers[0].edge?.rows ?? this.edgeFeatures.widthIn(edges);
    const idOf = (end: string, row: number): string => quote(String(valueAt(get(edges.columns, end), row)));
    return this.edgeFeatures.matrixOf(
      edges,
      width,
      (row) => `the edge from ${idOf('src', row)} to ${idOf('dst', row)}`,
    );
  }

  /** Returns the embeddings of the masters of a flattened graph. */
  *embed(graph: Graph): Program<Matrix> {
    const topology = this.edgeFeatures ? yield* this.topologyWithFeatures(graph) : topologyOf(graph);
    let vectors = yield* this.fetchVertexInputs(graph.cut.shard, vertexTable(graph, this.schema, this.vertexColumns));
    for (const layer of this.layers) {
      const { outputs } = yield* forward(topology, layer, vectors);
      vectors = outputs;
    }
    return vectors;
  }

  private *topologyWithFeatures(graph: Graph): Program<Topology> {
    const { table } = yield* tripletTable(graph, this.schema, new Set(this.edgeColumns));
    const { width, values } = this.edgeInputs(table) as Matrix;

    // The arcs are all edges, followed in an undirected graph by the reverse of each that is no loop.
    const { src, dst } = graph.edges;
    const reversed = indicesWhere(graph.undirected ? src.length : 0, (edge) => src[edge] !== dst[edge]);
    const edgeOfArc = concatInts([range(0, src.length), reversed]);
    const arcFeatures = { rows: edgeOfArc.length, width, values: takeVectors(values, width, edgeOfArc) };
    return { ...topologyOf(graph), arcFeatures };
  }
}
