/** Finds the matches of one shape in a graph: builds the lists of its terms, plans, fetches, and searches. */
import { sum } from '../../columns/arrays.ts';
import type { Schema } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Node } from '../../engine/expression/nodes.ts';
import { columnsIn, show } from '../../engine/expression/trees.ts';
import type { Job, KnownView } from '../../engine/step.ts';
import { allGather, cached, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type AtomSpec, atomsOf, type Context, type RelationSpec } from './atoms.ts';
import { type Embedding, embeddingsOf } from './view-containment.ts';
import { fragmentOf } from './view-suggestions.ts';
import { foldLeaves } from './leaves.ts';
import { Lists } from './neighbour-lists.ts';
import type { Stream } from './operator.ts';
import { type Search, searchBy } from './pipeline.ts';
import { bestPlan, type JoinPlan, type Move, movesOf } from './planner.ts';
import { relationIn, turned, vertexRelation } from './atom-relations.ts';
import { fieldOf, namesOf, ownerOf, type Shape, schemaOf, verticesOf } from './shape.ts';
import { type Atom, estimateFor } from './statistics.ts';
import { isAnonymous } from './syntax.ts';
import { viewSource } from './view-source.ts';

export interface Request extends Context {
  readonly shape: Shape;
  /** Like `a.id` and `e.x`. */
  readonly wanted: readonly string[];
  readonly views: readonly (KnownView & { readonly shape: Shape })[];
  readonly seed?: number;
}

/** Beside making a row, to read one of a view, and to read one that has to be set against removals first. */
const VIEW_COST = { settled: 0.3, unsettled: 20 };

export function typesOf(shape: Shape, { schema }: Context): Schema {
  const { columns, extra } = schemaOf(namesOf(shape), schema, shape.concurrent);
  return new Map([...columns, ...extra]);
}

export const filtersOf = (conditions: readonly Node[], types: Schema, { plugins }: Context): Search['filters'] =>
  conditions.map((node) => ({
    ...new Scope(types, plugins).compile({ node, source: '' }),
    reads: columnsIn(node),
    text: show(node),
  }));

function* sidesOf(
  graph: Graph,
  { schema }: Context,
  addressCount: number,
  spec: RelationSpec,
): Program<readonly [Lists, Lists]> {
  const relation = yield* relationIn(graph, schema, spec);
  const forward = yield* Lists.of(graph.cut.shard, addressCount, relation);
  const isSymmetric = spec.ends !== 'both' || (spec.bothWays && spec.tests.length + spec.payload.length === 0);
  return [forward, isSymmetric ? forward : yield* Lists.of(graph.cut.shard, addressCount, turned(relation))];
}

/** The lists of terms without conditions or columns are kept with the graph, with all that has been fetched into them. */
const keptWith = new WeakMap<Graph, Map<string, readonly [Lists, Lists]>>();

const keptIds = new WeakMap<Graph, Lists>();

function* atomsIn(graph: Graph, context: Context, addressCount: number, specs: readonly AtomSpec[]): Program<Atom[]> {
  const kept = keptWith.get(graph) ?? new Map<string, readonly [Lists, Lists]>();
  keptWith.set(graph, kept);
  const everywhere = yield* allGather(graph.cut.shard, [...kept.keys()]);
  const built = new Map([...kept].filter(([signature]) => everywhere.every((own) => own.includes(signature))));
  const atoms: Atom[] = [];
  for (const { relation, ...atom } of specs) {
    const sides = built.get(relation.signature) ?? (yield* sidesOf(graph, context, addressCount, relation));
    built.set(relation.signature, sides);
    if (relation.tests.length + relation.payload.length === 0) kept.set(relation.signature, sides);
    atoms.push({ ...atom, sides });
  }
  return atoms;
}

const addressCountOf = cached(function* ({ cut }: Graph): Program<number> {
  return Math.max(1, ...(yield* allGather(cut.shard, cut.masterCount))) * cut.shard.count;
});

/** Every way in which a view that all shards hold can be used. */
function* usesOf({ shape, wanted, views }: Request, job: Job) {
  const fitting = views.flatMap((view) =>
    embeddingsOf(view.shape, shape, wanted).map((embedding) => ({ view, embedding })),
  );
  if (fitting.length === 0) return [];
  const contents = fitting.map(({ view }) => job.contentOf(view.id));
  const costs = yield* allGather(
    job.shard,
    contents.map((content) =>
      content ? content.rowCount * VIEW_COST[content.isSettled ? 'settled' : 'unsettled'] : -1,
    ),
  );
  return fitting.flatMap((use, at) => {
    const content = contents[at];
    return content && costs.every((own) => own[at] >= 0)
      ? [{ ...use, content, cost: sum(costs.map((own) => own[at])) }]
      : [];
  });
}

const shownBy = ({ names, terms }: Embedding): string[] =>
  [...names].filter(([inView, own]) => !isAnonymous(inView) && verticesOf(terms).includes(own)).map(([, own]) => own);

const allMovesOf = (plan: JoinPlan): JoinPlan[] =>
  movesOf(plan).flatMap((each) => (each.move.type === 'join' ? [...allMovesOf(each.move.other), each] : each));

export function* search(graph: Graph, request: Request, job: Job): Program<Stream> {
  const { shape, wanted, seed } = request;
  const { shard } = job;
  const { atoms: specs, open } = atomsOf(shape, wanted, request);
  const uses = yield* usesOf(request, job);
  const addressCount = yield* addressCountOf(graph);
  const whole = uses.findIndex(
    ({ embedding }) =>
      embedding.terms.length === specs.length && embedding.conditions.length === shape.conditions.length,
  );

  // A view that is the whole answer needs no lists and no statistics.
  const isAnswered = whole >= 0 && seed === undefined;
  const all = isAnswered ? [] : yield* atomsIn(graph, request, addressCount, specs);
  const specOf = (atom: Atom): AtomSpec | undefined => specs[all.indexOf(atom)];
  const [negations, positive] = [true, false].map((is) => all.filter((atom) => specOf(atom)?.term.isNegated === is));
  const needed = [
    ...[...wanted, ...open.flatMap(columnsIn)].map(ownerOf),
    ...negations.flatMap(({ a, b }) => [a, b]),
    ...uses.flatMap(({ embedding }) => verticesOf(embedding.terms)),
    ...shape.distinct,
  ];
  const atoms = yield* foldLeaves(shard, positive, new Set(needed));
  const views = uses.map(({ embedding, cost }) => ({
    atoms: sum(atoms.map((atom, at) => (embedding.terms.some((term) => term === specOf(atom)?.term) ? 1 << at : 0))),
    vertices: shownBy(embedding),
    cost,
  }));
  const plan: JoinPlan = isAnswered
    ? {
        atoms: 0,
        bound: views[whole].vertices,
        rows: views[whole].cost / VIEW_COST.settled,
        matches: views[whole].cost / VIEW_COST.settled,
        cost: 1,
        move: { type: 'view', view: whole },
      }
    : bestPlan({ atoms, estimate: yield* estimateFor(shard, atoms), views, seed });

  const moves = allMovesOf(plan);
  const used = moves.flatMap(({ move }) => (move.type === 'view' ? uses[move.view].embedding : []));
  const isInView = ({ term }: AtomSpec): boolean => used.some(({ terms }) => terms.includes(term));
  const settled = [...used, ...specs.filter((spec) => !isInView(spec))].flatMap(({ conditions }) => conditions);
  const types = typesOf(shape, request);
  const filters = filtersOf(
    shape.conditions.filter((node) => !settled.includes(node)),
    types,
    request,
  );
  const read = [...wanted, ...filters.flatMap(({ reads }) => reads)].filter((column) =>
    verticesOf(shape.terms).includes(ownerOf(column)),
  );
  const fields = request.onEdges ? ['id'] : [...new Set(read.map(fieldOf))];
  const listsOf = () =>
    new Lists(shard, addressCount, vertexRelation(graph, request.schema, fields.length > 0 ? fields : ['id']));
  if (!keptIds.has(graph) && fields.every((field) => field === 'id')) keptIds.set(graph, listsOf());

  for (const { atoms: bits, rows, matches, cost } of moves) {
    const terms = atoms.filter((_, at) => bits & (1 << at)).map((atom) => specOf(atom)?.term);
    if (terms.length > 1 && terms.every((term) => term !== undefined) && !shape.concurrent)
      job.offer(fragmentOf(shape, terms, matches, Math.max(0, cost - VIEW_COST.settled * rows) / plan.cost));
  }
  const sourceOf = (move: Move) => {
    const { view, content, embedding } = uses[move.type === 'view' ? move.view : 0];
    return viewSource(view.name, content, embedding, graph);
  };
  return yield* searchBy(plan, {
    ...{ shard, atoms, filters, wanted, types, sourceOf, distinct: shape.distinct, concurrent: shape.concurrent },
    negations: negations.filter((atom) => !isInView(specOf(atom) as AtomSpec)),
    vertices: (fields.every((field) => field === 'id') && keptIds.get(graph)) || listsOf(),
    isRunning: !job.isExplaining,
    detail: job.detail,
  });
}
