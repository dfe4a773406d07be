/**
 * Picks the order in which atoms are joined, by dynamic programming over sets of atoms, as in Dave et al.,
 * "GraphFrames" (2016). An atom is one edge of the pattern with the pairs of vertices that satisfy it (see atoms.ts).
 * The cheapest plans for one atom are extended to plans for two, and so on, until a plan has all of them.
 *
 * A plan is a list of moves, each of which matches more atoms. A vertex of the pattern is *bound* once a move has given
 * it values. For the triangle `(a)-[]->(b); (b)-[]->(c); (c)-[]->(a)`, two of the plans are:
 *
 *     follow (a)->(b), follow (b)->(c), follow (c)->(a)       the last move only checks, as both its ends are bound
 *     follow (a)->(b), intersect (b)->(c) with (c)->(a)       never lists the paths that do not close
 *
 * The cost of a move includes what it sends over the network. That depends on which shards the matches so far are on,
 * so each plan carries its partitioning (see network.ts).
 */

import { InputError } from '../../columns/errors.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Atom, otherSide, type Side } from './atom-lists.ts';
import { type Network, type Partitioning, type Route, UNPARTITIONED } from './network.ts';
import { CELL_BYTES, type RelationSize } from './relation-size.ts';
import { type AtomSet, atomSetOf, type Estimator, hasAtom, MAX_ATOMS } from './statistics.ts';

export type Move =
  /** Starts from rows that exist already: those of a view, or the changes of an atom. */
  | { readonly type: 'read'; readonly source: number }
  /** Reads an atom's lists by one side. */
  | { readonly type: 'follow'; readonly atom: number; readonly side: Side }
  /** Binds a vertex to what the lists of several atoms have in common. The atoms are in the order of their keys. */
  | { readonly type: 'intersect'; readonly vertex: string; readonly atoms: readonly number[] }
  /** Joins with the matches of another plan, which makes this one bushy: a tree of joins, and not a chain. */
  | { readonly type: 'join'; readonly other: JoinPlan };

/** A plan is its last move, and the plan `before` that. */
export interface JoinPlan {
  readonly move: Move;
  readonly before?: JoinPlan;
  /** The atoms that it has matched. */
  readonly atoms: AtomSet;
  /** The vertices that it has bound, in that order. */
  readonly bound: readonly string[];
  /** Estimates of its result. One row with a weight can stand for many matches, as where edges are parallel. */
  readonly rowCount: number;
  readonly matchCount: number;
  readonly partitioning: Partitioning;
  /** The work and the traffic of all its moves. The unit is that of making one row. */
  readonly cost: number;
}

/** What one move adds to a plan. */
export interface Coverage {
  readonly atoms: AtomSet;
  readonly vertices: readonly string[];
  readonly cost: number;
}

export interface JoinProblem {
  readonly atoms: readonly Atom[];
  readonly estimator: Estimator;
  readonly network: Network;
  /** What a plan may start by reading. A `read` move has an index into these. */
  readonly sources?: readonly (Coverage & { readonly partitionedBy?: string })[];
  /** Whether the plan has to start from a source. No other plan is then joined in. */
  readonly mustReadSource?: boolean;
  /** Makes every cost up at random, so that any plan can win. Tests use it to hold all plans to the same rows. */
  readonly seed?: number;
}

/** Costs, where making one row costs 1. */
const COST = {
  /** Any move, for the supersteps that it needs. */
  move: 5000,
  scanEntry: 0.1,
  binarySearch: 3,
  /** Putting one row of another plan into lists. */
  buildRow: 12,
};

/** How many plans of each size are extended. Up to five atoms, that is all of them. */
const BEAM_WIDTH = 64;
/** The other plan of a join is held in memory, so it may have only so many rows. */
const MAX_BUILT_ROWS = 2e7;
/** Joins are tried between all pairs of plans, which takes too long for more atoms than this. */
const MAX_ATOMS_FOR_JOINS = 10;

const sizeOf = (set: AtomSet): number => set.toString(2).replaceAll('0', '').length;

/** Stands for the plan before the first move. */
const NOTHING_MATCHED: Pick<JoinPlan, 'atoms' | 'bound' | 'rowCount' | 'partitioning' | 'cost'> = {
  atoms: 0,
  bound: [],
  rowCount: 1,
  partitioning: UNPARTITIONED,
  cost: 0,
};

/** Estimates the lists that hold a plan's matches for a join. All vertices but two are in their payload. */
export function storedSizeOf({ rowCount, bound }: JoinPlan): RelationSize {
  const columnCount = Math.max(0, bound.length - 2);
  return { pairCount: rowCount, crossingCount: 0, payloadBytes: CELL_BYTES * columnCount * rowCount };
}

class JoinPlanner {
  /**
   * For each number of atoms, the cheapest plans so far. Plans compete only if they have the same atoms and the same
   * last vertex, since the cost of a later intersection depends on which vertex that is.
   */
  private readonly plansBySize: Map<string, JoinPlan>[];
  private consideredCount = 0;

  constructor(private readonly problem: JoinProblem) {
    this.plansBySize = Array.from({ length: problem.atoms.length + 1 }, () => new Map());
  }

  solve(): JoinPlan {
    const { atoms, sources = [], mustReadSource } = this.problem;
    if (!mustReadSource) this.extend(undefined);
    for (const [source, coverage] of sources.entries()) {
      const partitioning = { ...UNPARTITIONED, vertex: coverage.partitionedBy };
      this.consider(undefined, { type: 'read', source }, coverage, { transfers: [], partitioning, cost: 0 });
    }

    const allowsJoins = !mustReadSource && atoms.length <= MAX_ATOMS_FOR_JOINS;
    const bestBySize: JoinPlan[][] = [];
    for (const [size, plans] of this.plansBySize.entries()) {
      if (allowsJoins) this.considerJoins(bestBySize, size);
      bestBySize[size] = [...plans.values()].sort((a, b) => a.cost - b.cost).slice(0, BEAM_WIDTH);
      if (size === atoms.length) break;
      for (const plan of bestBySize[size]) this.extend(plan);
    }
    return bestBySize[atoms.length][0];
  }

  /** Makes the plan of `before` and one more move, and keeps it if it is the cheapest of its kind. */
  private consider(before: JoinPlan | undefined, move: Move, added: Coverage, route: Route): void {
    const { estimator } = this.problem;
    const start = before ?? NOTHING_MATCHED;
    const atoms = start.atoms | added.atoms;
    const bound = [...new Set([...start.bound, ...added.vertices])];
    const cost = start.cost + this.costOf(added, route);
    this.consideredCount++;

    const rivals = this.plansBySize[sizeOf(atoms)];
    const kind = `${atoms} ${bound.at(-1)}`;
    const rival = rivals.get(kind);
    if (!rival || cost < rival.cost) {
      const rowCount = estimator.rowCount(atoms);
      const matchCount = estimator.matchCount(atoms);
      rivals.set(kind, { move, before, atoms, bound, rowCount, matchCount, partitioning: route.partitioning, cost });
    }
  }

  private costOf({ atoms, cost }: Coverage, route: Route): number {
    const { seed } = this.problem;
    if (seed === undefined) return COST.move + cost + route.cost;
    return sizeOf(atoms) * 2 ** (hashPair(seed, this.consideredCount) & 7);
  }

  /** Considers every `follow` and `intersect` after a plan. */
  private extend(plan: JoinPlan | undefined): void {
    const { atoms } = this.problem;
    const { atoms: matched, bound } = plan ?? NOTHING_MATCHED;
    const unmatched = [...atoms.keys()].filter((atom) => !hasAtom(matched, atom));
    const adjacent = unmatched.filter((atom) => bound.includes(atoms[atom].a) || bound.includes(atoms[atom].b));

    // An atom that shares no vertex with the plan makes a cross product, so it is taken only when no other is left.
    for (const atom of adjacent.length > 0 ? adjacent : unmatched) this.considerFollows(plan, atom);

    const adjacentVertices = new Set(adjacent.flatMap((atom) => [atoms[atom].a, atoms[atom].b]));
    for (const vertex of adjacentVertices) {
      if (plan && !bound.includes(vertex)) this.considerIntersection(plan, vertex, adjacent);
    }
  }

  private considerFollows(plan: JoinPlan | undefined, atom: number): void {
    const { atoms, estimator } = this.problem;
    const { atoms: matched, bound, rowCount } = plan ?? NOTHING_MATCHED;
    const ends = atoms[atom];
    const onlyChecks = bound.includes(ends.a) && bound.includes(ends.b);
    const cost = estimator.rowCount(matched | atomSetOf(atom)) + (onlyChecks ? COST.binarySearch * rowCount : 0);

    // The lists are read by the end that was bound first. If neither is bound, either will do.
    const rankOf = (vertex: string): number => (bound.includes(vertex) ? bound.indexOf(vertex) : Infinity);
    for (const side of ['a', 'b'] as const) {
      const key = ends[side];
      const other = ends[otherSide(side)];
      if (rankOf(key) > rankOf(other)) continue;
      const added = { atoms: atomSetOf(atom), vertices: [key, other], cost };
      this.consider(plan, { type: 'follow', atom, side }, added, this.routeToFollow(plan, ends, side));
    }
  }

  private routeToFollow(plan: JoinPlan | undefined, atom: Atom, side: Side): Route {
    const { network } = this.problem;
    const key = atom[side];
    if (!plan) return network.routeToFirstScan(key);
    if (!plan.bound.includes(key)) return network.routeToScan(key, plan);
    return network.routeToLists([{ lists: atom.listsBy[side], key }], plan);
  }

  /** Considers binding a vertex by all `adjacent` atoms that it is in, if those are at least two. */
  private considerIntersection(plan: JoinPlan, vertex: string, adjacent: readonly number[]): void {
    const { atoms, estimator, network } = this.problem;
    const keySideOf = (atom: number): Side => (atoms[atom].b === vertex ? 'a' : 'b');
    const keyOf = (atom: number): string => atoms[atom][keySideOf(atom)];
    const meeting = adjacent
      .filter((atom) => atoms[atom].a === vertex || atoms[atom].b === vertex)
      .sort((a, b) => plan.bound.indexOf(keyOf(a)) - plan.bound.indexOf(keyOf(b)));
    if (meeting.length < 2) return;

    // The last list is scanned for every row, and so is any other whose key changes with every row.
    const scanned = meeting.filter((atom) => atom === meeting.at(-1) || keyOf(atom) === plan.bound.at(-1));
    const added = meeting.reduce((set, atom) => set | atomSetOf(atom), 0);
    let cost = plan.rowCount + estimator.rowCount(plan.atoms | added);
    for (const atom of scanned) cost += COST.scanEntry * estimator.rowCount(plan.atoms | atomSetOf(atom));

    const accesses = meeting.map((atom) => ({ lists: atoms[atom].listsBy[keySideOf(atom)], key: keyOf(atom) }));
    const move = { type: 'intersect', vertex, atoms: meeting } as const;
    this.consider(plan, move, { atoms: added, vertices: [vertex], cost }, network.routeToLists(accesses, plan));
  }

  /** Considers joining any two smaller plans that have `size` atoms together. */
  private considerJoins(bestBySize: readonly JoinPlan[][], size: number): void {
    for (let firstSize = 1; firstSize < size; firstSize++) {
      for (const plan of bestBySize[firstSize]) {
        for (const other of bestBySize[size - firstSize]) this.considerJoin(plan, other);
      }
    }
  }

  private considerJoin(plan: JoinPlan, other: JoinPlan): void {
    const sharesAtom = (plan.atoms & other.atoms) !== 0;
    // A single atom has its lists already, so following it is the same join for less.
    const isSingleAtom = !other.before && other.move.type === 'follow';
    if (sharesAtom || isSingleAtom || other.rowCount > MAX_BUILT_ROWS) return;
    const key = plan.bound.find((vertex) => other.bound.includes(vertex));
    if (key === undefined) return;

    const { estimator, network } = this.problem;
    const distributeCost = other.partitioning.vertex === key ? 0 : network.costToDistribute(other.rowCount);
    const buildCost = other.cost + distributeCost + COST.buildRow * other.rowCount;
    const cost = buildCost + COST.binarySearch * plan.rowCount + estimator.rowCount(plan.atoms | other.atoms);
    const route = network.routeToLists([{ lists: { size: storedSizeOf(other) }, key }], plan);
    this.consider(plan, { type: 'join', other }, { atoms: other.atoms, vertices: other.bound, cost }, route);
  }
}

export function bestPlan(problem: JoinProblem): JoinPlan {
  const atomCount = problem.atoms.length;
  if (atomCount > MAX_ATOMS) {
    throw new InputError(
      `the pattern has ${atomCount} edges and lone vertices to join, and the limit is ${MAX_ATOMS}. Leave some out`,
    );
  }
  return new JoinPlanner(problem).solve();
}

/** Returns the plan as it stands after each of its moves, from the first to the last. */
export function prefixesOf(plan: JoinPlan): JoinPlan[] {
  return plan.before ? [...prefixesOf(plan.before), plan] : [plan];
}

/** Returns the prefixes of a plan and of all plans that it joins with, in the order in which they are computed. */
export function subplansOf(plan: JoinPlan): JoinPlan[] {
  return prefixesOf(plan).flatMap((prefix) =>
    prefix.move.type === 'join' ? [...subplansOf(prefix.move.other), prefix] : [prefix],
  );
}
