/**
 * Turns a join plan into a chain of operators. Each move becomes an operator or a few. After each move come the filters
 * for which all vertices are now bound, so that matches are dropped as early as possible. One plan for the path
 * `(a)-[]->(b)-[]->(c)` with the condition `a.age < c.age` becomes:
 *
 *     scanKeys        binds a to this shard's vertices
 *     probe           binds b                               scan (a)-[]->(b)
 *     probe           binds c                               follow (b)-[]->(c)
 *     lookUpColumns   adds a.age and c.age
 *     keepWhere                                             keep where a.age < c.age
 *     lookUpColumns   adds a.id, b.id and c.id
 *
 * The text on the right is the line that `--explain` shows. operator-chain.ts adds what goes over the network.
 *
 * A plan is a list of moves, each of which matches more atoms (see planner.ts). An atom is one edge of the pattern with
 * the pairs of vertices that satisfy it (see atoms.ts). A vertex is bound once the matches have a value for it.
 */

import { type ValueType, valuesOf } from '../../columns/column.ts';
import { get, type Schema } from '../../columns/table.ts';
import { shownTimes } from '../../engine/elements.ts';
import type { StepContext } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { type Atom, otherSide, type Side, verticesOfAtoms } from './atom-lists.ts';
import { hasOwner, ownerOf, TIME_COLUMNS } from './column-names.ts';
import { type Filter, keepAbsent, keepDifferent, keepWhere, keepWhileAbsent } from './filters.ts';
import { intersect } from './intersect.ts';
import { lookUpColumns } from './look-up.ts';
import { materialize } from './materialize.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import type { SearchOperator } from './operator.ts';
import { type ChainContext, type MatchSource, OperatorChain } from './operator-chain.ts';
import { type JoinPlan, prefixesOf, storedSizeOf } from './planner.ts';
import { probe } from './probe.ts';
import { localRounds, type Rounds } from './rounds.ts';
import { scanKeys } from './scan-keys.ts';
import { hasAtom } from './statistics.ts';

/** All that a plan refers to, and all that a match must meet besides the plan's atoms. */
export interface SearchSpec extends ChainContext {
  /** The atoms and the sources that the plan's moves name by index. */
  readonly atoms: readonly Atom[];
  readonly sources: readonly MatchSource[];
  /** One entry for each vertex, with the columns that are looked up. */
  readonly vertexLists: NeighbourLists;

  readonly negatedAtoms: readonly Atom[];
  readonly filters: readonly Filter[];
  /** The vertices that must all differ. */
  readonly distinct: readonly string[];
  readonly concurrent: boolean;

  /** The columns of the result, by their full names. */
  readonly wanted: readonly string[];
  /** The types of all columns that there may be. */
  readonly types: Schema;

  /** Takes the lines of the plan. If it `isExplaining`, nothing is searched. */
  readonly job: Pick<StepContext, 'detail' | 'isExplaining'>;
}

/** For the estimates in `--explain`, a condition is taken to keep this share of the matches. */
const SELECTIVITY = 0.5;

/** What following an atom is called, by the number of its ends that are bound. */
const FOLLOW_VERBS = ['pair with', 'follow', 'check'];

/** Returns the text of a negated atom without its `!`. */
const positiveText = ({ text }: Atom): string => text.slice(1);

/** The operator that turns the lifetimes of concurrent matches into columns as users see them. */
function showTimes(types: Schema): SearchOperator {
  return {
    reads: TIME_COLUMNS,
    *run(input) {
      for (const batch of input) {
        const columns = new Map(batch.columns);
        for (const name of TIME_COLUMNS) columns.set(name, shownTimes(valuesOf(get(columns, name)), get(types, name)));
        yield { ...batch, columns };
      }
    },
  };
}

class PipelineBuilder {
  readonly chain: OperatorChain;
  /** The vertices and columns that matches have at the end of the chain so far. */
  private bound: readonly string[] = [];
  private readonly columns = new Set<string>();
  /** The filters, negated atoms and pairs of distinct vertices that the chain has operators for. */
  private readonly applied = new Set<Filter | Atom | string>();
  /** The planner's estimate at the current move, and the share of it that the filters so far are taken to keep. */
  private estimatedMatches = 1;
  private keptShare = 1;
  /** The planner's estimate of the rows that the next operator gets. */
  private inputRowCount = 1;

  constructor(
    private readonly spec: SearchSpec,
    /** Goes before each line in `--explain`. The lines of a plan that is joined in are indented. */
    private readonly indent = '',
  ) {
    this.chain = new OperatorChain(spec, (text, estimatedRows) => spec.job.detail(indent + text, estimatedRows));
  }

  /** Adds the operators for all moves. Only a join takes supersteps here, since it runs its other plan. */
  *addPlan(plan: JoinPlan): Program<void> {
    for (const { move, bound, rowCount, matchCount } of prefixesOf(plan)) {
      this.estimatedMatches = matchCount;
      if (move.type === 'read') this.addRead(this.spec.sources[move.source]);
      else if (move.type === 'follow') this.addFollow(this.spec.atoms[move.atom], move.side);
      else if (move.type === 'intersect') this.addIntersection(move.vertex, move.atoms);
      else yield* this.addJoin(move.other);

      this.bound = bound;
      this.inputRowCount = rowCount;
      this.addReadyDistinctPairs();
      if (!this.spec.concurrent) this.addReadyNegations();
      this.addReadyFilters();
    }
  }

  /** Adds what must wait until all atoms are matched. The lifetime of a concurrent match is known only then. */
  addEnding(): void {
    const { negatedAtoms, concurrent, wanted, types } = this.spec;
    if (concurrent) {
      for (const atom of negatedAtoms) this.add(keepWhileAbsent(atom), `leave out the times of ${positiveText(atom)}`);
      this.add(showTimes(types));
      for (const name of TIME_COLUMNS) this.columns.add(name);
      this.addReadyFilters();
    }
    this.addLookUp(wanted);
  }

  /** With a `text`, the operator gets a line in `--explain`. */
  private add(operator: SearchOperator, text?: string): void {
    const line = text ? { text, estimatedRows: this.estimatedMatches * this.keptShare } : undefined;
    this.chain.add(operator, this.inputRowCount * this.keptShare, line);
  }

  private isBound(vertex: string): boolean {
    return this.bound.includes(vertex);
  }

  private addRead(source: MatchSource): void {
    this.chain.startFrom(source, this.estimatedMatches);
    for (const name of source.columns) this.columns.add(name);
  }

  private addFollow(atom: Atom, side: Side): void {
    const boundEndCount = [atom.a, atom.b].filter((vertex) => this.isBound(vertex)).length;
    const verb = this.bound.length === 0 ? 'scan' : FOLLOW_VERBS[boundEndCount];
    this.addProbe(atom, side, { text: `${verb} ${atom.text}` });
  }

  /** Reads an atom's lists by one side, which is scanned first if it is not bound. `vertices` are in the payload. */
  private addProbe(atom: Atom, side: Side, { text, vertices = [] }: { text?: string; vertices?: string[] }): void {
    const lists = atom.listsBy[side];
    const key = atom[side];
    if (!this.isBound(key)) this.add(scanKeys({ lists, key }));

    const operator = probe({
      lists,
      key,
      item: atom[otherSide(side)],
      bound: [...this.bound, key],
      columns: atom.columns,
      vertices,
      isTimed: this.spec.concurrent,
    });
    this.add(operator, text);
    for (const name of atom.columns.keys()) this.columns.add(name);
  }

  private addIntersection(vertex: string, atomIndices: readonly number[]): void {
    const atoms = atomIndices.map((index) => this.spec.atoms[index]);
    const keySideOf = (atom: Atom): Side => (atom.b === vertex ? 'a' : 'b');
    const accesses = atoms.map((atom) => ({ lists: atom.listsBy[keySideOf(atom)], key: atom[keySideOf(atom)] }));
    const text = `intersect ${atoms.map((atom) => atom.text).join(' with ')}`;

    // An intersection only finds the vertex. Payloads are added by probes after it, and the last of all these operators
    // gets the line in `--explain`, since only that one has the right count of matches.
    const withPayload = atoms.filter(({ listsBy }) => listsBy.a.hasPayload);
    this.add(intersect(vertex, accesses), withPayload.length === 0 ? text : undefined);
    this.bound = [...this.bound, vertex];
    for (const atom of withPayload) {
      this.addProbe(atom, keySideOf(atom), { text: atom === withPayload.at(-1) ? text : undefined });
    }
  }

  /**
   * Joins the matches so far with those of another plan. It runs that plan to its end, stores its matches as neighbour
   * lists (see materialize.ts), and then probes those lists as if they were an atom's.
   *
   * Say that this plan has matched `(a)-[]->(b)-[]->(c)`, and the other matches `(c)-[]->(d)-[]->(e)`. The lists then
   * lead from `c` to `d`, and each entry carries `e` as its payload. Probing them by `c` binds both `d` and `e`.
   */
  private *addJoin(other: JoinPlan): Program<void> {
    const { spec } = this;
    const { shard, filters, negatedAtoms, distinct } = spec;

    // The other plan matches only its atoms. All filters stay with this plan, so the other has to keep the vertices and
    // columns that those read, and those that the result needs.
    const readLater = [
      ...spec.wanted,
      ...filters.flatMap(({ reads }) => reads),
      ...distinct,
      ...verticesOfAtoms(negatedAtoms),
    ];
    const innerSpec = { ...spec, negatedAtoms: [], filters: [], distinct: [], wanted: readLater };
    const inner = new PipelineBuilder(innerSpec, `${this.indent}  `);
    yield* inner.addPlan(other);

    // Choose the vertices to store. The shared ones come first, so the key `a` of the lists is bound in both plans. The
    // next is the item `b`, and any others go into the payload. Those that nothing joins on or reads are left out.
    const outsideAtoms = spec.atoms.filter((_, index) => !hasAtom(other.atoms, index));
    const neededVertices = new Set([...verticesOfAtoms(outsideAtoms), ...readLater.map(ownerOf)]);
    const shared = this.bound.filter((vertex) => other.bound.includes(vertex));
    const [a, b = a, ...vertices] = new Set([...shared, ...other.bound.filter((vertex) => neededVertices.has(vertex))]);
    const columns = [...inner.columns].filter((name) => readLater.includes(name));

    // In the payload, the addresses of vertices and the times of a concurrent match are plain numbers.
    const payloadNames = [...vertices, ...columns, ...(spec.concurrent ? TIME_COLUMNS : [])];
    const typeOf = (name: string): ValueType => (columns.includes(name) ? get(spec.types, name) : 'number');
    const payload = new Map(payloadNames.map((name) => [name, typeOf(name)]));
    const rounds = spec.job.isExplaining ? localRounds() : yield* inner.chain.open([a, b, ...payloadNames]);
    const relation = yield* materialize(rounds, { a, b, payload });
    const lists = yield* NeighbourLists.distribute(shard, spec.vertexLists.addressCount, relation);
    if (spec.job.isExplaining) lists.size = storedSizeOf(other);

    // The lists are wrapped as an atom. It is probed only by the side `a`, so it needs no lists by `b`.
    const sameNames = new Map(columns.map((name) => [name, name]));
    const atom: Atom = { a, b, text: '', columns: sameNames, listsBy: { a: lists, b: lists } };
    this.addProbe(atom, 'a', { text: `join with that on ${shared.join(', ')}`, vertices });
  }

  /** Adds those of some columns that the matches do not have yet. They can only be columns of vertices. */
  private addLookUp(columns: readonly string[]): void {
    const missing = [...new Set(columns)].filter((name) => hasOwner(name) && !this.columns.has(name));
    if (missing.length > 0) this.add(lookUpColumns(this.spec.vertexLists, missing));
    for (const name of missing) this.columns.add(name);
  }

  private addReadyDistinctPairs(): void {
    const boundVertices = this.spec.distinct.filter((vertex) => this.isBound(vertex));
    for (const [at, a] of boundVertices.entries()) {
      for (const b of boundVertices.slice(0, at)) {
        const pair = `${a} ${b}`;
        if (this.applied.has(pair)) continue;
        this.applied.add(pair);
        this.add(keepDifferent(a, b));
      }
    }
  }

  private addReadyNegations(): void {
    for (const atom of this.spec.negatedAtoms) {
      if (this.applied.has(atom) || !this.isBound(atom.a) || !this.isBound(atom.b)) continue;
      this.applied.add(atom);
      this.add(keepAbsent(atom), `leave out ${positiveText(atom)}`);
    }
  }

  private addReadyFilters(): void {
    for (const filter of this.spec.filters) {
      if (this.applied.has(filter) || !filter.reads.every((name) => this.isAvailable(name))) continue;
      this.applied.add(filter);
      this.addLookUp(filter.reads);
      this.keptShare *= SELECTIVITY;
      this.add(keepWhere(filter), `keep where ${filter.text}`);
    }
  }

  /** Whether the matches have a column, or it can be looked up now. One that an atom carries waits for that atom. */
  private isAvailable(column: string): boolean {
    if (this.columns.has(column)) return true;
    const isCarried = this.spec.atoms.some(({ columns }) => columns.has(column));
    return hasOwner(column) && this.isBound(ownerOf(column)) && !isCarried;
  }
}

/** Returns this shard's share of a plan's matches. They are made as they are read. */
export function* runPlan(plan: JoinPlan, spec: SearchSpec): Program<Rounds> {
  const builder = new PipelineBuilder(spec);
  yield* builder.addPlan(plan);
  builder.addEnding();
  if (spec.job.isExplaining) return localRounds();
  return yield* builder.chain.open(spec.wanted);
}
