/** What algorithms share: they see the flattened graph, add vertex properties, and may weigh edges. */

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

export const weightOption = option.text
  .optional()
  .describe('An edge property or expression, zero or more; by default each edge weighs 1');

/** `compute` returns a column over the masters for each of the `properties`. */
export function planAlgorithm(
  schema: GraphSchema,
  properties: readonly (readonly [string, ValueType])[],
  method: string,
  compute: (graph: Graph) => Program<readonly Column[]>,
): Planned<'graph', 'graph'> {
  const added = new Map(properties);
  if (added.size < properties.length)
    throw new InputError(`option "as": the step writes another property of that name. Choose a different one`);
  return {
    schema: { ...withProperties(schema, 'vertices', added), loose: false },
    takesLoose: true,
    method: `flattens; ${method}`,
    *run(input) {
      const graph = yield* flatten(input);
      const columns = yield* checkpointed(() => compute(graph));
      return {
        ...graph,
        vertices: addProperties(graph.vertices, new Map(properties.map(([name], at) => [name, columns[at]]))),
      };
    },
  };
}

/** Within these, sums of weights and their inverses stay finite. */
const [LIGHTEST, HEAVIEST] = [1e-290, 1e290];

const isWeight = (value: number): boolean => value === 0 || (value >= LIGHTEST && value <= HEAVIEST);

export type Weights = (graph: Graph) => Program<Float64Array | undefined>;

/** Plans the weight of each edge of a flattened graph. A bad one stops the job, with its edge named. */
export function planWeights(
  weight: string | undefined,
  schema: GraphSchema,
  { plugins }: Planner,
  allowNegative = false,
  name = 'weight',
): Weights {
  if (weight === undefined) return () => locally(undefined);
  const scope = new Scope(tripletSchema(schema), plugins);
  const expression = inOption(name, () => scope.typed(weight, 'number', `a ${name}`));
  return function* (graph) {
    const { cut, edges } = graph;
    const weights = valuesOf(expression.evaluate((yield* tripletTable(graph, schema, scope.used)).table));
    const bad = weights.findIndex((value) => !isWeight(allowNegative ? Math.abs(value) : value));
    const finder = (yield* allGather(cut.shard, bad >= 0)).indexOf(true);
    if (finder < 0) return weights;
    const ids = yield* scatterColumn(cut, graph.ids);
    const describe = (): string => {
      const [src, dst] = [edges.src[bad], edges.dst[bad]].map((vertex) => quote(String(valueAt(ids, vertex))));
      const fault = Number.isNaN(weights[bad])
        ? `has no ${name}. Give a default, as in --${name} 'coalesce(${weight}, 1)'`
        : `weighs ${weights[bad]}, but a ${name} must be 0, or from ${LIGHTEST} to ${HEAVIEST}. Change it, as in --${name} 'abs(${weight})', or drop such edges with \`subgraph\``;
      return `option "${name}": the edge from ${src} to ${dst} ${fault}`;
    };
    throw new InputError((yield* allGather(cut.shard, bad >= 0 ? describe() : ''))[finder]);
  };
}

/** The local masters with the given ids, and how many distinct ids those are. Refuses an id that no shard has, unless this is one window of many. */
export function* findMasters(
  { cut, ids }: Graph,
  optionName: string,
  wanted: readonly string[],
  { windowType }: Planner,
): Program<[number[], number]> {
  const distinct = [...new Set(wanted)];
  const index = new TextIndex();
  for (const bytes of distinct.map((id) => new TextEncoder().encode(id))) index.add(bytes, 0, bytes.length);
  const { bytes, offsets } = ids.dictionary;
  const masters: number[] = [];
  const found: number[] = [];
  ids.codes.forEach((code, master) => {
    const at = index.find(bytes, offsets[code], offsets[code + 1]);
    if (at < 0) return;
    masters.push(master);
    found.push(at);
  });
  const everywhere = new Set((yield* allGather(cut.shard, found)).flat());
  const missing = distinct.find((_, at) => !everywhere.has(at));
  if (missing === undefined) return [masters, distinct.length];
  if (windowType) {
    yield* notify(`in some windows there is no vertex ${quote(missing)}, so nothing starts from it there`);
    return [masters, everywhere.size];
  }
  throw new InputError(
    `option "${optionName}": there is no vertex ${quote(missing)}. Ids are text and must match exactly; the step \`vertices\` lists them`,
  );
}
