/**
 * What the steps of graph algorithms share. Such a step sees the flattened graph, and adds properties to its vertices.
 * `planAlgorithm` makes a planned step of a function that computes those. `planWeights` and `findMasters` serve the
 * usual options: a weight for the edges, and vertices to start from. docs/adding-a-step.md has a worked example.
 */
import { type Column, type ValueType, valueAt, valuesOf } from '../columns/column.ts';
import { InputError, quote } from '../columns/errors.ts';
import { TextIndex } from '../columns/text-index.ts';
import type { Graph } from '../graph/shard/graph.ts';
import type { GraphSchema } from '../graph/stored/manifest.ts';
import { addProperties, tripletSchema, tripletTable, withProperties } from './elements.ts';
import { Scope } from './expression/compile.ts';
import { flatten } from './history/flatten.ts';
import { inOption, option } from './options.ts';
import type { Planned, Planner } from './step.ts';
import { checkpointed } from './superstep/checkpoints.ts';
import { allGather, locally, notify, type Program } from './superstep/program.ts';
import { scatterColumn } from './superstep/sync.ts';

/**
 * Plans a step that flattens its input and adds `properties` to the vertices. `method` is its line in `--explain`.
 * `compute` returns a column for each of the properties, with a value for each master. A job that recovers from a
 * later checkpoint does not call it again.
 */
export function planAlgorithm(
  schema: GraphSchema,
  properties: readonly (readonly [name: string, type: ValueType])[],
  method: string,
  compute: (graph: Graph) => Program<readonly Column[]>,
): Planned<'graph', 'graph'> {
  const addedTypes = new Map(properties);
  if (addedTypes.size < properties.length) {
    throw new InputError(`option "as": the step writes another property of that name. Choose a different one`);
  }
  return {
    schema: { ...withProperties(schema, 'vertices', addedTypes), loose: false },
    takesLoose: true,
    method: `flattens; ${method}`,
    *run(input) {
      const graph = yield* flatten(input);
      const columns = yield* checkpointed(() => compute(graph));
      const added = new Map(properties.map(([name], at) => [name, columns[at]]));
      return { ...graph, vertices: addProperties(graph.vertices, added) };
    },
  };
}

// Weights

export const weightOption = option.text
  .optional()
  .describe('An edge property or expression, zero or more; by default each edge weighs 1');

/** Between these bounds, sums of weights and their inverses stay finite. */
const MIN_WEIGHT = 1e-290;
const MAX_WEIGHT = 1e290;

const isWeight = (value: number): boolean => value === 0 || (value >= MIN_WEIGHT && value <= MAX_WEIGHT);

/** Computes the weight of each local edge of a flattened graph, or undefined if the user gave no weight. */
export type Weights = (graph: Graph) => Program<Float64Array | undefined>;

interface WeightRules {
  readonly allowsNegative?: boolean;
  /** The option that holds the expression, for errors. By default it is `weight`. */
  readonly optionName?: string;
}

/** Says what is wrong with the weight that `expression` gave for an edge, and what the user can do about it. */
function describeBadWeight(value: number, expression: string, name: string): string {
  if (Number.isNaN(value)) return `has no ${name}. Give a default, as in --${name} 'coalesce(${expression}, 1)'`;
  return `weighs ${value}, but a ${name} must be 0, or from ${MIN_WEIGHT} to ${MAX_WEIGHT}. Change it, as in --${name} 'abs(${expression})', or drop such edges with \`subgraph\``;
}

/** Compiles the user's expression for the weight of an edge. A bad weight stops the job, with its edge named. */
export function planWeights(
  weight: string | undefined,
  schema: GraphSchema,
  { plugins }: Planner,
  { allowsNegative = false, optionName = 'weight' }: WeightRules = {},
): Weights {
  if (weight === undefined) return () => locally(undefined);
  const scope = new Scope(tripletSchema(schema), plugins);
  const expression = inOption(optionName, () => scope.typed(weight, 'number', `a ${optionName}`));

  return function* (graph) {
    const { cut, edges } = graph;
    const triplets = yield* tripletTable(graph, schema, scope.used);
    const weights = valuesOf(expression.evaluate(triplets.table));
    const badEdge = weights.findIndex((value) => !isWeight(allowsNegative ? Math.abs(value) : value));
    const firstBadShard = (yield* allGather(cut.shard, badEdge >= 0)).indexOf(true);
    if (firstBadShard < 0) return weights;

    // Only masters know their ids, so all shards help to name the edge. Then all throw the same error.
    const ids = yield* scatterColumn(cut, graph.ids);
    const nameOf = (vertex: number): string => quote(String(valueAt(ids, vertex)));
    let message = '';
    if (badEdge >= 0) {
      const edge = `the edge from ${nameOf(edges.src[badEdge])} to ${nameOf(edges.dst[badEdge])}`;
      message = `option "${optionName}": ${edge} ${describeBadWeight(weights[badEdge], weight, optionName)}`;
    }
    const messages = yield* allGather(cut.shard, message);
    throw new InputError(messages[firstBadShard]);
  };
}

// Vertices that the user names

/** Returns the local masters that have one of the `wanted` ids, and the position of each one's id among those. */
function matchMasters({ ids }: Graph, wanted: readonly string[]): { masters: number[]; positions: number[] } {
  const index = new TextIndex();
  for (const id of wanted) {
    const encoded = new TextEncoder().encode(id);
    index.add(encoded, 0, encoded.length);
  }

  const { bytes, offsets } = ids.dictionary;
  const masters: number[] = [];
  const positions: number[] = [];
  ids.codes.forEach((code, master) => {
    const position = index.find(bytes, offsets[code], offsets[code + 1]);
    if (position < 0) return;
    masters.push(master);
    positions.push(position);
  });
  return { masters, positions };
}

/**
 * Returns the local masters that have the `wanted` ids, and how many such vertices all shards have together.
 * An id that no shard has is an error. If the step runs once for each window of time, it is only a notice.
 */
export function* findMasters(
  graph: Graph,
  optionName: string,
  wanted: readonly string[],
  { windowType }: Planner,
): Program<[masters: number[], totalCount: number]> {
  const distinct = [...new Set(wanted)];
  const { masters, positions } = matchMasters(graph, distinct);
  const foundAnywhere = new Set((yield* allGather(graph.cut.shard, positions)).flat());

  const missing = distinct.find((_, position) => !foundAnywhere.has(position));
  if (missing !== undefined) {
    if (!windowType) {
      throw new InputError(
        `option "${optionName}": there is no vertex ${quote(missing)}. Ids are text and must match exactly; the step \`vertices\` lists them`,
      );
    }
    yield* notify(`in some windows there is no vertex ${quote(missing)}, so nothing starts from it there`);
  }
  return [masters, foundAnywhere.size];
}
