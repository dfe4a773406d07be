/**
 * Finds the matches of one shape in a graph. It builds the lists of the atoms, plans the joins, and starts the plan.
 * Every shard runs this, makes the same plan, and gets a share of the matches. match.ts has a map of the whole folder.
 *
 * A shape is a pattern with its shorthand written out (see shape.ts). Each of its edges is a term, and an atom is a
 * term with the pairs of vertices that satisfy it. A residual condition is one that no atom can test alone (see
 * atoms.ts).
 */

import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import type { StepContext } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Atom, addressCountOf, buildAtoms, vertexListsOf, verticesOfAtoms } from './atom-lists.ts';
import { type AtomSpec, atomSpecsOf, type MatchContext } from './atoms.ts';
import { fieldOf, ownerOf, ownersIn } from './column-names.ts';
import { compileFilters, type Filter } from './filters.ts';
import { foldLeaves } from './leaves.ts';
import { keptWholeCopyOf } from './list-copies.ts';
import { Network, UNPARTITIONED } from './network.ts';
import { runPlan } from './pipeline.ts';
import { bestPlan, type Coverage, type JoinPlan, subplansOf } from './planner.ts';
import type { Rounds } from './rounds.ts';
import { columnTypesOf, type Shape, verticesOf } from './shape.ts';
import { type AtomSet, atomSetOf, estimatorFor } from './statistics.ts';
import type { Term } from './syntax.ts';
import type { PatternView } from './view-candidates.ts';
import { findViewUses, VIEW_ROW_COST, type ViewUse, viewSource } from './view-source.ts';
import { fragmentsOf } from './view-suggestions.ts';

export interface SearchRequest extends MatchContext {
  readonly shape: Shape;
  /** The columns of the result, by their full names, such as `a.id` and `e.amount`. */
  readonly wanted: readonly string[];
  /** The views that may hold some of the shape. */
  readonly views: readonly PatternView[];
  /** Picks a plan at random. */
  readonly seed?: number;
}

/** A plan, with the atoms that its moves refer to, and the negated ones that are tested beside it. */
interface PlannedSearch {
  readonly plan: JoinPlan;
  readonly atoms: readonly Atom[];
  readonly negatedAtoms: readonly Atom[];
}

/** What is known of a shape before any of its lists is built. */
interface Preparation {
  readonly specs: readonly AtomSpec[];
  readonly residual: readonly SyntaxNode[];
  readonly viewUses: readonly ViewUse[];
  readonly addressCount: number;
}

/** Plans to read a view that is the whole answer, if there is one. That needs neither lists nor statistics. */
function planFromWholeView(shape: Shape, viewUses: readonly ViewUse[]): PlannedSearch | undefined {
  const source = viewUses.findIndex(
    ({ containment: { terms, conditions } }) =>
      terms.length === shape.terms.length && conditions.length === shape.conditions.length,
  );
  if (source < 0) return undefined;

  const { vertices, cost } = viewUses[source];
  const rowCount = cost / VIEW_ROW_COST.settled;
  const move = { type: 'read', source } as const;
  const plan = {
    move,
    atoms: 0,
    bound: vertices,
    rowCount,
    matchCount: rowCount,
    partitioning: UNPARTITIONED,
    cost: 1,
  };
  return { plan, atoms: [], negatedAtoms: [] };
}

function coverageOf({ containment, vertices, cost }: ViewUse, atoms: readonly Atom[]): Coverage {
  let covered: AtomSet = 0;
  for (const [index, { term }] of atoms.entries()) {
    if (term && containment.terms.includes(term)) covered |= atomSetOf(index);
  }
  return { atoms: covered, vertices, cost };
}

/** A plan that is picked at random copies no lists for half of the seeds, so that small graphs try both ways. */
function networkFor(graph: Graph, addressCount: number, atoms: readonly Atom[], seed = 0): Network {
  return new Network({ shardCount: graph.cut.shard.count, addressCount, atoms, mayCopy: seed % 2 === 0 });
}

function* planFromAtoms(graph: Graph, request: SearchRequest, preparation: Preparation): Program<PlannedSearch> {
  const { shape, wanted, schema, seed } = request;
  const { specs, residual, viewUses, addressCount } = preparation;
  const { shard } = graph.cut;
  const allAtoms = yield* buildAtoms(graph, schema, addressCount, specs);
  const negatedAtoms = allAtoms.filter(({ term }) => term?.isNegated);
  const positiveAtoms = allAtoms.filter(({ term }) => !term?.isNegated);

  const neededVertices = new Set([
    ...wanted.map(ownerOf),
    ...residual.flatMap(ownersIn),
    ...verticesOfAtoms(negatedAtoms),
    ...viewUses.flatMap(({ containment }) => verticesOf(containment.terms)),
    ...shape.distinct,
  ]);
  const atoms = yield* foldLeaves(shard, positiveAtoms, neededVertices);

  const estimator = yield* estimatorFor(shard, atoms);
  const sources = viewUses.map((use) => coverageOf(use, atoms));
  const network = networkFor(graph, addressCount, atoms, seed);
  return { plan: bestPlan({ atoms, estimator, network, sources, seed }), atoms, negatedAtoms };
}

/** Returns the negated atoms and conditions that neither the plan's atoms nor the views that it reads have applied. */
function remainingTests(
  shape: Shape,
  { specs, viewUses }: Preparation,
  { plan, negatedAtoms }: PlannedSearch,
): { negatedAtoms: Atom[]; conditions: SyntaxNode[] } {
  const readViews = subplansOf(plan).flatMap(({ move }) => (move.type === 'read' ? [viewUses[move.source]] : []));
  const termsInViews = new Set<Term | undefined>(readViews.flatMap(({ containment }) => containment.terms));

  // The conditions that were pushed down into an atom are not applied if a view stands in for that atom.
  const applied = new Set([
    ...readViews.flatMap(({ containment }) => containment.conditions),
    ...specs.filter(({ term }) => !termsInViews.has(term)).flatMap(({ conditions }) => conditions),
  ]);
  return {
    negatedAtoms: negatedAtoms.filter(({ term }) => !termsInViews.has(term)),
    conditions: shape.conditions.filter((condition) => !applied.has(condition)),
  };
}

/** Returns the fields of vertices that the search has to look up. */
function vertexFieldsFor(
  { shape, wanted, carriesVertexProperties }: SearchRequest,
  filters: readonly Filter[],
): string[] {
  if (carriesVertexProperties) return ['id'];
  const vertices = verticesOf(shape.terms);
  const read = [...wanted, ...filters.flatMap(({ reads }) => reads)];
  return [...new Set(read.filter((column) => vertices.includes(ownerOf(column))).map(fieldOf))];
}

/** The graph comes from `graphToSearch`. */
export function* search(graph: Graph, request: SearchRequest, job: StepContext): Program<Rounds> {
  const { shape, wanted, views, seed, schema, plugins } = request;
  const { specs, residual } = atomSpecsOf(shape, wanted, request);
  const viewUses = yield* findViewUses(job, views, shape, wanted);
  const addressCount = yield* addressCountOf(graph);
  const preparation = { specs, residual, viewUses, addressCount };

  const fromWholeView = seed === undefined ? planFromWholeView(shape, viewUses) : undefined;
  const planned = fromWholeView ?? (yield* planFromAtoms(graph, request, preparation));
  const { plan, atoms } = planned;
  for (const fragment of fragmentsOf(shape, plan, atoms)) job.offer(fragment);

  const { negatedAtoms, conditions } = remainingTests(shape, preparation, planned);
  const types = columnTypesOf(shape, schema);
  const filters = compileFilters(conditions, types, plugins);
  return yield* runPlan(plan, {
    shard: job.shard,
    network: networkFor(graph, addressCount, atoms, seed),
    copyWhole: keptWholeCopyOf,
    atoms,
    sources: viewUses.map((use) => viewSource(use, graph)),
    vertexLists: yield* vertexListsOf(graph, schema, addressCount, vertexFieldsFor(request, filters)),
    negatedAtoms,
    filters,
    distinct: shape.distinct,
    concurrent: shape.concurrent,
    wanted,
    types,
    job,
  });
}
