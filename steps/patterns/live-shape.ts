/**
 * Keeps the matches of one shape current as edges come and go, by the delta rule for joins. The change of a join is a
 * sum over its atoms: that atom's change, joined with the atoms before it as they are now, and those after it as they
 * were. For two atoms R and S:
 *
 *     Δ(R ⋈ S) = ΔR ⋈ S_old + R_new ⋈ ΔS
 *
 * So each atom has lists of its own, even where two have the same relation. One atom after the other, a search starts
 * from its changes, and then its lists are brought up to date.
 *
 * A shape is a pattern with its shorthand written out (see shape.ts). An atom is one of its edges, with the relation of
 * all pairs of vertices that satisfy that edge (see atoms.ts). Above, Δ is a change and ⋈ is a join.
 */

import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { get, mapValues, type Schema } from '../../columns/table.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import { type Atom, indexBothSides } from './atom-lists.ts';
import { edgeColumnsFor, selectRelation } from './atom-relations.ts';
import { type AtomSpec, atomSpecsOf, type MatchContext } from './atoms.ts';
import { compileFilters, type Filter } from './filters.ts';
import type { NeighbourLists } from './neighbour-lists.ts';
import type { Batches } from './operator.ts';
import type { MatchSource } from './operator-chain.ts';
import { runPlan, type SearchSpec } from './pipeline.ts';
import { bestPlan, type JoinPlan } from './planner.ts';
import { joinPayload } from './probe.ts';
import { inverseOf, type Relation } from './relation.ts';
import { columnTypesOf, type Shape } from './shape.ts';
import { atomSetOf, estimatorFor } from './statistics.ts';
import type { NameKind } from './syntax.ts';

/** Starts a search whose batches are changes of matches. They must be read to their end before the next round. */
export type SearchRound = () => Program<Batches>;

/** Under the name `edge`, the edges. Under `vertex`, each vertex as a loop. Only those are there that a term needs. */
export type Listings = ReadonlyMap<string, Relation>;

/** The changes of the listings in one refresh. A weight of 1 adds a pair, and -1 removes one. */
export interface ListingChanges {
  /** This shard's changes. Searches start from these, so each changed match is found on one shard. */
  readonly local: Listings;
  /** The changes of all shards. Lists are updated from these, since a shard may hold a copy of any list. */
  readonly all: Listings;
  /** The number of pairs and changes that the view has seen so far. */
  readonly totalRowCount: number;
}

/** A refresh has no `--explain` or `--profile`. */
const NO_JOB: SearchSpec['job'] = { isExplaining: false, detail: (text) => ({ text, rows: 0 }) };

/**
 * Returns the change of a negated atom, for the pairs whose lists live on this shard. A pair that loses its last edge
 * starts to match, and has the weight 1. One that gains its first edge has -1. `lists` are still without the changes.
 */
function changesOfAbsence({ a, b, table }: Relation, lists: NeighbourLists): Relation {
  const pairs = groupPairs(a, b);
  const gainedCounts = new Float64Array(pairs.count);
  for (let row = 0; row < a.length; row++) gainedCounts[pairs.ofRow[row]] += table.weights?.[row] ?? 1;

  const weights = gainedCounts.map((gainedCount, pair) => {
    const row = pairs.firstRows[pair];
    if (!lists.isLocal(a[row])) return 0;
    const oldCount = lists.weightOf(a[row], b[row]);
    return Number(oldCount > 0) - Number(oldCount + gainedCount > 0);
  });

  const changedPairs = indicesWhere(pairs.count, (pair) => weights[pair] !== 0);
  const rows = takeInts(pairs.firstRows, changedPairs);
  return {
    a: takeInts(a, rows),
    b: takeInts(b, rows),
    table: { rowCount: rows.length, columns: new Map(), weights: takeFloats(weights, changedPairs) },
  };
}

/** Makes the changes of an atom the start of a search: each is a partial match that binds the atom's two ends. */
function changesAsSource(atom: Atom, { a, b, table }: Relation, { concurrent }: Shape): MatchSource {
  return {
    text: '',
    columns: [...atom.columns.keys()],
    open(needed) {
      const vertices = new Map([
        [atom.a, a],
        [atom.b, b],
      ]);
      const pairs = { rowCount: a.length, vertices, columns: new Map(), weights: table.weights };
      const payload = { columns: table.columns, rows: range(0, a.length) };
      const batch = joinPayload(pairs, payload, { columns: atom.columns, vertices: [], isTimed: concurrent }, needed);
      return locally({ batches: [batch], candidates: mapValues(vertices, (addresses) => () => addresses) });
    },
  };
}

export class LiveShape {
  /** The negated atoms come last, so the others have the same indices here as in a plan. */
  private readonly specs: readonly AtomSpec[];
  private readonly types: Schema;
  private readonly filters: readonly Filter[];
  /** One for each spec, once `searchAll` has built them. */
  private readonly atoms: Atom[] = [];
  /** For each atom, the plan that starts from its changes. They are made anew when the rows seen have doubled. */
  private plans: JoinPlan[] = [];
  private plannedAtRowCount = -1;

  constructor(
    private readonly shape: Shape,
    private readonly wanted: readonly string[],
    context: MatchContext,
  ) {
    const { specs, residual } = atomSpecsOf(shape, wanted, context);
    this.specs = specs.toSorted((a, b) => Number(a.term.isNegated) - Number(b.term.isNegated));
    this.types = columnTypesOf(shape, context.schema);
    this.filters = compileFilters(residual, this.types, context.plugins);
  }

  /** The columns of triplets that the edges must come with, or the vertices. */
  columnsFor(kind: NameKind): string[] {
    return this.specs.flatMap(({ relation }) => (relation.kind === kind ? edgeColumnsFor(relation) : []));
  }

  /** The first refresh: builds the lists from this shard's listings, and finds all matches. */
  *searchAll(listings: Listings, vertexLists: NeighbourLists): Program<Batches> {
    const { shard, addressCount } = vertexLists;
    for (const { term, a, b, text, columns, relation } of this.specs) {
      const pairs = selectRelation(relation, get(listings, relation.kind));
      const listsBy = yield* indexBothSides(shard, addressCount, pairs, { isSymmetric: a === b });
      this.atoms.push({ term, a, b, text, columns, listsBy });
    }

    const spec = this.searchSpec(vertexLists);
    const estimator = yield* estimatorFor(shard, spec.atoms);
    return yield* runPlan(bestPlan({ atoms: spec.atoms, estimator }), spec);
  }

  /** A later refresh: gives a round for each atom that has changed. After its round, its lists are updated. */
  *roundsFor(changes: ListingChanges, vertexLists: NeighbourLists): Generator<SearchRound> {
    for (const { listsBy } of this.atoms) {
      listsBy.a.growTo(vertexLists.addressCount);
      listsBy.b.growTo(vertexLists.addressCount);
    }

    for (const [index, { a, b, listsBy }] of this.atoms.entries()) {
      const { relation, term } = this.specs[index];
      const allPairs = selectRelation(relation, get(changes.all, relation.kind));
      if (allPairs.a.length === 0) continue;

      const localPairs = term.isNegated
        ? changesOfAbsence(allPairs, listsBy.a)
        : selectRelation(relation, get(changes.local, relation.kind));
      yield () => this.searchFromChanges(index, localPairs, vertexLists, changes.totalRowCount);

      listsBy.a.applyChanges(allPairs);
      if (a !== b) listsBy.b.applyChanges(inverseOf(allPairs));
    }
  }

  private *searchFromChanges(
    atomIndex: number,
    changedPairs: Relation,
    vertexLists: NeighbourLists,
    totalRowCount: number,
  ): Program<Batches> {
    const spec = this.searchSpec(vertexLists);
    if (totalRowCount > 2 * this.plannedAtRowCount) {
      this.plans = yield* this.plansFromChanges(spec);
      this.plannedAtRowCount = totalRowCount;
    }

    const changed = this.atoms[atomIndex];
    return yield* runPlan(this.plans[atomIndex], {
      ...spec,
      sources: [changesAsSource(changed, changedPairs, this.shape)],
      negatedAtoms: spec.negatedAtoms.filter((atom) => atom !== changed),
    });
  }

  private *plansFromChanges({ shard, atoms }: SearchSpec): Program<JoinPlan[]> {
    const estimator = yield* estimatorFor(shard, atoms);
    return this.specs.map(({ term, a, b }, index) => {
      // The changes of a negated atom bind its ends, but match none of the atoms that are joined.
      const changes = { atoms: term.isNegated ? 0 : atomSetOf(index), vertices: [a, b], cost: 0 };
      return bestPlan({ atoms, estimator, sources: [changes], mustReadSource: true });
    });
  }

  private searchSpec(vertexLists: NeighbourLists): SearchSpec {
    return {
      shard: vertexLists.shard,
      atoms: this.atoms.filter(({ term }) => !term?.isNegated),
      sources: [],
      vertexLists,
      negatedAtoms: this.atoms.filter(({ term }) => term?.isNegated),
      filters: this.filters,
      distinct: this.shape.distinct,
      concurrent: this.shape.concurrent,
      wanted: this.wanted,
      types: this.types,
      job: NO_JOB,
    };
  }
}
