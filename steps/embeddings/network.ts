/** A model as `embed` and `predict` apply it to a graph. */
import * as z from 'zod';
import { concatInts, indicesWhere, range, takeVectors } from '../../columns/arrays.ts';
import { valueAt } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { get, type Table } from '../../columns/table.ts';
import { arcsOf } from '../../engine/adjacency/arcs.ts';
import { edgeSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { inOption, option } from '../../engine/options.ts';
import { idKeys } from '../../engine/random/chance.ts';
import type { Planner } from '../../engine/step.ts';
import { memoized, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { type Features, learntInputs, planFeatures, vertexNamed } from './features.ts';
import { passThrough, type Wiring } from './forward.ts';
import { type Layer, layersOf } from './layer.ts';
import { inputWidthOf, type Model, parseModel } from './model.ts';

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

export const wiringOf = memoized(
  (graph: Graph): Wiring => ({ cut: graph.cut, arcs: arcsOf(graph), keys: idKeys(graph.ids) }),
);

export class Network {
  readonly model: Model;
  readonly layers: readonly Layer[];
  private readonly features?: Features;
  private readonly edgeFeatures?: Features;

  constructor(
    options: z.output<z.ZodObject<typeof networkOptions>>,
    private readonly schema: GraphSchema,
    { plugins }: Planner,
  ) {
    const { model, features = ['features'], edgeFeatures, passing } = options;
    const bytes = typeof model === 'string' ? plugins.models.get(model) : model;
    if (!bytes) throw new InputError(`option "model": ${unknownName('model', String(model), plugins.models.keys())}`);
    this.model = inOption('model', () => parseModel(bytes));
    const plugin = passing === undefined ? undefined : plugins.passing.get(passing);
    if (passing && !plugin)
      throw new InputError(`option "passing": ${unknownName('name', passing, plugins.passing.keys())}`);
    this.layers = layersOf(this.model, plugin);
    if (this.model.inputs && options.features)
      throw new InputError('option "features": this model has learnt its own inputs. Leave the option out');
    if (!this.model.inputs && !options.features && !schema.vertices.has('features'))
      throw new InputError(
        'the vertices have no property "features". Name the inputs of the model with --features, as it was trained',
      );
    if (!this.model.inputs) this.features = planFeatures('features', features, vertexSchema(schema), plugins);
    this.edgeFeatures = edgeFeatures && planFeatures('edgeFeatures', edgeFeatures, edgeSchema(schema), plugins);
    const [wanted, edge] = [inputWidthOf(this.model), this.model.layers[0].edge];
    if (!edge !== !edgeFeatures && !(edgeFeatures && plugin?.message))
      throw new InputError(`option "edgeFeatures": the model's messages carry ${edge?.rows ?? 'no'} features of edges`);
    for (const [name, given, width] of [
      ['features', this.features?.width, wanted],
      ['edgeFeatures', this.edgeFeatures?.width, edge?.rows],
    ] as const)
      if (given && width && given !== width)
        throw new InputError(`option "${name}" has the shape [${given}], but the model takes [${width}]`);
  }

  /** The columns that it needs of vertices and of edges. */
  get reads(): Record<'vertices' | 'edges', string[]> {
    return {
      vertices: ['id', ...(this.features?.reads ?? [])],
      edges: ['src', 'dst', ...(this.edgeFeatures?.reads ?? [])],
    };
  }

  inputsOf(vertices: Table): Matrix {
    const ids = get(vertices.columns, 'id');
    return (
      this.features?.matrixOf(vertices, inputWidthOf(this.model), vertexNamed(ids)) ?? learntInputs(this.model, ids)
    );
  }

  edgeInputsOf(edges: Table): Matrix | undefined {
    const [src, dst] = ['src', 'dst'].map(
      (end) => (row: number) => quote(String(valueAt(get(edges.columns, end), row))),
    );
    const width = this.model.layers[0].edge?.rows ?? this.edgeFeatures?.widthIn(edges) ?? 0;
    return this.edgeFeatures?.matrixOf(edges, width, (row) => `the edge from ${src(row)} to ${dst(row)}`);
  }

  /** The embeddings of the masters of a flat graph. */
  *apply(graph: Graph): Program<Matrix> {
    const { schema, reads } = this;
    let wiring = wiringOf(graph);
    const own =
      this.edgeFeatures && this.edgeInputsOf((yield* tripletTable(graph, schema, new Set(reads.edges))).table);
    if (own) {
      const { src, dst } = graph.edges;
      const edges = concatInts([
        range(0, src.length),
        indicesWhere(graph.undirected ? src.length : 0, (edge) => src[edge] !== dst[edge]),
      ]);
      wiring = {
        ...wiring,
        features: { ...own, rows: edges.length, values: takeVectors(own.values, own.width, edges) },
      };
    }
    let vectors = this.inputsOf(vertexTable(graph, schema, reads.vertices));
    for (const layer of this.layers) vectors = (yield* passThrough(wiring, layer, vectors)).outputs;
    return vectors;
  }
}
