/**
 * Dynamic programming over sets of terms, as in GraphFrames, with intersections as a further move. A plan begins with a term or a
 * view, and goes on by following a term, by intersecting several, or by a join with another plan, which makes it bushy.
 */
import { hashPair } from '../../columns/hash.ts';
import type { Estimate } from './statistics.ts';

/** The part of a pattern that a view has the matches of. */
export interface Covered {
  readonly atoms: number;
  readonly vertices: readonly string[];
  /** Of reading it. */
  readonly cost: number;
}

export type Move =
  | { readonly type: 'given' }
  | { readonly type: 'view'; readonly view: number }
  | { readonly type: 'follow'; readonly atom: number; readonly side: 0 | 1 }
  | { readonly type: 'intersect'; readonly vertex: string; readonly atoms: readonly number[] }
  | { readonly type: 'join'; readonly other: JoinPlan };

export interface JoinPlan {
  /** A bit for each that it has matched. */
  readonly atoms: number;
  /** In the order that they are found. */
  readonly bound: readonly string[];
  readonly rows: number;
  readonly matches: number;
  /** In rows made. */
  readonly cost: number;
  readonly move: Move;
  readonly before?: JoinPlan;
}

export interface Problem {
  readonly atoms: readonly { readonly a: string; readonly b: string }[];
  readonly estimate: Estimate;
  readonly views?: readonly Covered[];
  /** Rows that the search has to start from. No other plan is then joined in. */
  readonly given?: Pick<JoinPlan, 'atoms' | 'bound'>;
  /** Makes every cost up, so that any plan can win. */
  readonly seed?: number;
}

/** Beside making a row: any move, for its supersteps; scanning an entry; a binary search; building lists from a row. */
const COST = { move: 5000, scan: 0.1, search: 3, build: 12 };
/** The plans of each size that are taken further. Up to five terms that is all of them. */
const BEAM = 64;
const MAX_BUILT_ROWS = 2e7;

const sizeOf = (bits: number): number => bits.toString(2).replaceAll('0', '').length;

export function bestPlan({ atoms, estimate, views = [], given, seed }: Problem): JoinPlan {
  const levels = Array.from({ length: atoms.length + 1 }, () => new Map<string, JoinPlan>());
  let offerCount = 0;
  function offer(
    before: JoinPlan | undefined,
    move: Move,
    bits: number,
    vertices: readonly string[],
    work: number,
  ): void {
    const all = (before?.atoms ?? 0) | bits;
    const bound = [...new Set([...(before?.bound ?? []), ...vertices])];
    const own = seed === undefined ? COST.move + work : sizeOf(bits) * 2 ** (hashPair(seed, offerCount++) & 7);
    const plan = {
      atoms: all,
      bound,
      rows: estimate(all),
      matches: estimate(all, 'matches'),
      cost: (before?.cost ?? 0) + own,
      move,
      before,
    };
    const [level, name] = [levels[sizeOf(all)], `${all} ${bound.at(-1)}`];
    if (plan.cost < (level.get(name)?.cost ?? Infinity) || !level.has(name)) level.set(name, plan);
  }

  function extend(plan?: JoinPlan): void {
    const { atoms: done = 0, bound = [], rows = 1 } = plan ?? {};
    const left = [...atoms.keys()].filter((at) => !(done & (1 << at)));
    const next = left.filter((at) => bound.includes(atoms[at].a) || bound.includes(atoms[at].b));
    for (const at of next.length > 0 ? next : left) {
      const { a, b } = atoms[at];
      const isCheck = bound.includes(a) && bound.includes(b);
      for (const side of [0, 1] as const) {
        const ends = side === 0 ? [a, b] : [b, a];
        if (
          next.length > 0 &&
          (!bound.includes(ends[0]) || (isCheck && bound.indexOf(ends[0]) > bound.indexOf(ends[1])))
        )
          continue;
        offer(
          plan,
          { type: 'follow', atom: at, side },
          1 << at,
          ends,
          estimate(done | (1 << at)) + (isCheck ? COST.search * rows : 0),
        );
      }
    }
    for (const vertex of new Set(
      next.flatMap((at) => [atoms[at].a, atoms[at].b]).filter((name) => !bound.includes(name)),
    )) {
      const placeOf = (at: number): number => bound.indexOf(atoms[at].a === vertex ? atoms[at].b : atoms[at].a);
      const meeting = next
        .filter((at) => atoms[at].a === vertex || atoms[at].b === vertex)
        .sort((x, y) => placeOf(x) - placeOf(y));
      if (meeting.length < 2) continue;
      const bits = meeting.reduce((all, at) => all | (1 << at), 0);
      // A list that changes with every row has to be read for every row.
      const read = meeting.filter((at, nth) => nth === meeting.length - 1 || placeOf(at) === bound.length - 1);
      const work = read.reduce(
        (total, at) => total + COST.scan * estimate(done | (1 << at)),
        rows + estimate(done | bits),
      );
      offer(plan, { type: 'intersect', vertex, atoms: meeting }, bits, [vertex], work);
    }
  }

  function join(plan: JoinPlan, other: JoinPlan): void {
    const isOneTerm = !other.before && other.move.type === 'follow';
    if (
      plan.atoms & other.atoms ||
      isOneTerm ||
      other.rows > MAX_BUILT_ROWS ||
      !other.bound.some((name) => plan.bound.includes(name))
    )
      return;
    const work = other.cost + COST.build * other.rows + COST.search * plan.rows + estimate(plan.atoms | other.atoms);
    offer(plan, { type: 'join', other }, other.atoms, other.bound, work);
  }

  if (given) offer(undefined, { type: 'given' }, given.atoms, given.bound, 0);
  else extend();
  for (const [view, { atoms: bits, vertices, cost }] of views.entries())
    offer(undefined, { type: 'view', view }, bits, vertices, cost);
  const kept: JoinPlan[][] = [];
  for (const [size, level] of levels.entries()) {
    for (let first = 1; first < size && !given && atoms.length <= 10; first++)
      for (const plan of kept[first]) for (const other of kept[size - first]) join(plan, other);
    kept[size] = [...level.values()].sort((x, y) => x.cost - y.cost || 0).slice(0, BEAM);
    if (size < atoms.length) for (const plan of kept[size]) extend(plan);
  }
  return kept[atoms.length][0];
}

/** From the first move to the last. */
export const movesOf = (plan: JoinPlan): JoinPlan[] => [...(plan.before ? movesOf(plan.before) : []), plan];
