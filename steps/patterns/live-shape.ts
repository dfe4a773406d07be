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
 * A shard keeps only the lists of its own vertices, so it needs only the changes of their edges. A search from changes
 * copies no lists whole, which would cost time in proportion to the graph.
 *
 * A shape is a pattern with its shorthand written out (see shape.ts). An atom is one of its edges, with the relation of
 * all pairs of vertices that satisfy that edge (see atoms.ts). Above, Δ is a change and ⋈ is a join.
 */

import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { get, type Schema } from '../../columns/table.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import { type Atom, indexBothSides } from './atom-lists.ts';
import { edgeColumnsFor, selectRelation } from './atom-relations.ts';
import { type AtomSpec, atomSpecsOf, type MatchContext } from './atoms.ts';
import { compileFilters, type Filter } from './filters.ts';
import { copyWhole } from './list-copies.ts';
import { type NeighbourLists, weightIn } from './neighbour-lists.ts';
import { Network } from './network.ts';
import type { MatchSource } from './operator-chain.ts';
import { runPlan, type SearchSpec } from './pipeline.ts';
import { bestPlan, type JoinPlan } from './planner.ts';
import { joinPayload } from './probe.ts';
import { inverseOf, type Relation, takeRelation } from './relation.ts';
import type { Rounds, StartSearch } from './rounds.ts';
import { columnTypesOf, type Shape } from './shape.ts';
import { atomSetOf, estimatorFor } from './statistics.ts';
import type { NameKind } from './syntax.ts';

/** Under the name `edge`, the edges. Under `vertex`, each vertex as a loop. Only those are there that a term needs. */
export type Listings = ReadonlyMap<string, Relation>;

/** The changes of the listings in one refresh. A weight of 1 adds a pair, and -1 removes one. */
export interface ListingChanges {
  /** The changes of all shards that have an end whose master is here. */
  readonly arrived: Listings;
  /** For each atom, whether it has changes on any shard. */
  readonly isChanged: readonly boolean[];
  /** The number of pairs and changes that the view has seen so far. */
  readonly totalRowCount: number;
}

/** A refresh has no `--explain` or `--profile`. */
const NO_JOB: SearchSpec['job'] = { isExplaining: false, detail: (text) => ({ text, rows: 0 }) };

/**
 * Returns the change of a negated atom, from changed pairs whose lists live on this shard. A pair that loses its last
 * edge starts to match, with the weight 1. One that gains its first edge has -1. `lists` are still without the changes.
 */
function changesOfAbsence({ a, b, table }: Relation, lists: NeighbourLists): Relation {
  const pairs = groupPairs(a, b);
  const gainedCounts = new Float64Array(pairs.count);
  for (let row = 0; row < a.length; row++) gainedCounts[pairs.ofRow[row]] += table.weights?.[row] ?? 1;

  const weights = gainedCounts.map((gainedCount, pair) => {
    const row = pairs.firstRows[pair];
    const oldCount = weightIn(lists, lists.slotOf(a[row]), b[row]);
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
    partitionedBy: atom.a,
    open(needed) {
      const vertices = new Map([
        [atom.a, a],
        [atom.b, b],
      ]);
      const pairs = { rowCount: a.length, vertices, columns: new Map(), weights: table.weights };
      const payload = { columns: table.columns, rows: range(0, a.length) };
      const batch = joinPayload(pairs, payload, { columns: atom.columns, vertices: [], isTimed: concurrent }, needed);
      return locally([batch]);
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

  /** Returns for each atom whether some changes of the listings concern it. */
  changedAtoms(changes: Listings): boolean[] {
    return this.specs.map(({ relation }) => selectRelation(relation, get(changes, relation.kind)).a.length > 0);
  }

  /** The first refresh: builds the lists from this shard's listings, and finds all matches. */
  *searchAll(listings: Listings, vertexLists: NeighbourLists): Program<Rounds> {
    const { shard, addressCount } = vertexLists;
    for (const { term, a, b, text, columns, relation } of this.specs) {
      const pairs = selectRelation(relation, get(listings, relation.kind));
      const listsBy = yield* indexBothSides(shard, addressCount, pairs, { isSymmetric: a === b });
      this.atoms.push({ term, a, b, text, columns, listsBy });
    }

    const spec = this.searchSpec(vertexLists, { mayCopy: true });
    const estimator = yield* estimatorFor(shard, spec.atoms);
    return yield* runPlan(bestPlan({ atoms: spec.atoms, estimator, network: spec.network }), spec);
  }

  /** A later refresh: gives a search for each atom that has changed. Once that has been read, its lists are updated. */
  *searchesFor(changes: ListingChanges, vertexLists: NeighbourLists): Generator<StartSearch> {
    for (const { listsBy } of this.atoms) {
      listsBy.a.growTo(vertexLists.addressCount);
      listsBy.b.growTo(vertexLists.addressCount);
    }

    for (const [index, { a, b, listsBy }] of this.atoms.entries()) {
      if (!changes.isChanged[index]) continue;
      const { relation, term } = this.specs[index];
      const pairs = selectRelation(relation, get(changes.arrived, relation.kind));

      // A change reaches the shards of both its ends. Only that of its `a` searches from it.
      const ownRows = indicesWhere(pairs.a.length, (row) => listsBy.a.isLocal(pairs.a[row]));
      const ownPairs = takeRelation(pairs, ownRows);
      const start = term.isNegated ? changesOfAbsence(ownPairs, listsBy.a) : ownPairs;
      yield () => this.searchFromChanges(index, start, vertexLists, changes.totalRowCount);

      listsBy.a.applyChanges(ownPairs);
      if (a !== b) listsBy.b.applyChanges(inverseOf(pairs));
    }
  }

  private *searchFromChanges(
    atomIndex: number,
    changedPairs: Relation,
    vertexLists: NeighbourLists,
    totalRowCount: number,
  ): Program<Rounds> {
    const spec = this.searchSpec(vertexLists, { mayCopy: false });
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

  private *plansFromChanges({ shard, atoms, network }: SearchSpec): Program<JoinPlan[]> {
    const estimator = yield* estimatorFor(shard, atoms);
    return this.specs.map(({ term, a, b }, index) => {
      // The changes of a negated atom bind its ends, but match none of the atoms that are joined.
      const matched = term.isNegated ? 0 : atomSetOf(index);
      // `a` counts as bound last, so that an intersection with its list leaves the matches where they are.
      const changes = { atoms: matched, vertices: [b, a], partitionedBy: a, cost: 0 };
      return bestPlan({ atoms, estimator, network, sources: [changes], mustReadSource: true });
    });
  }

  private searchSpec(vertexLists: NeighbourLists, { mayCopy }: { readonly mayCopy: boolean }): SearchSpec {
    const { shard, addressCount } = vertexLists;
    const atoms = this.atoms.filter(({ term }) => !term?.isNegated);
    return {
      shard,
      network: new Network({ shardCount: shard.count, addressCount, atoms, mayCopy }),
      copyWhole,
      atoms,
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
