import { integers, valuesOf } from '../../columns/column.ts';
import { emptyTable, get, mapValues, type Schema, weightOf } from '../../columns/table.ts';
import { shownTimes } from '../../engine/elements.ts';
import type { Detail } from '../../engine/step.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Test } from './atoms.ts';
import { type Candidates, fetchFor } from './fetch.ts';
import { intersect } from './intersect.ts';
import { Lists } from './neighbour-lists.ts';
import { absent, absentWhile, filter, lookUp, ONE_MATCH, type Op, type Stream, spread, unlike } from './operator.ts';
import { type JoinPlan, type Move, movesOf } from './planner.ts';
import { probe } from './probe.ts';
import { concatRelations, type Relation } from './atom-relations.ts';
import { ownerOf, TIMES } from './shape.ts';
import type { Atom } from './statistics.ts';

/** The rows that a search starts from, where those do not come from a term. */
export interface Source {
  readonly text: string;
  readonly columns: readonly string[];
  /** Gives batches with what is `live`, and what the vertices in them may be. */
  open(live: ReadonlySet<string>): Program<{ batches: Stream; candidates: ReadonlyMap<string, Candidates> }>;
}

export interface Search {
  readonly shard: Shard;
  readonly atoms: readonly Atom[];
  readonly negations: readonly Atom[];
  readonly filters: readonly (Test & { readonly text: string })[];
  readonly distinct: readonly string[];
  readonly concurrent: boolean;
  /** The columns of the result, like `a.id` and `e.x`, and the types of all that there may be. */
  readonly wanted: readonly string[];
  readonly types: Schema;
  /** One entry for each vertex, with the columns that are looked up. */
  readonly vertices: Lists;
  sourceOf(move: Move): Source;
  /** Without it, only the plan is told. */
  readonly isRunning: boolean;
  detail(text: string, estimated?: number): Detail;
}

/** A condition is taken to keep this share of the matches. */
const SELECTIVITY = 0.5;

class Pipeline {
  private readonly steps: { readonly op: Op; readonly detail?: Detail }[] = [];
  private source?: { readonly source: Source; readonly detail: Detail };
  private bound: readonly string[] = [];
  private readonly columns = new Set<string>();
  private readonly settled = new Set<unknown>();
  private estimated = 1;
  private share = 1;

  constructor(
    private readonly search: Search,
    private readonly indent = '',
  ) {}

  *build(plan: JoinPlan): Program<this> {
    for (const each of movesOf(plan)) {
      this.estimated = each.matches;
      yield* this.make(each);
      this.bound = each.bound;
      this.settle(false);
    }
    return this;
  }

  finish(): void {
    const { negations, concurrent, wanted, types } = this.search;
    if (concurrent) {
      for (const { sides, a, b, text } of negations)
        this.add(absentWhile(sides[0], a, b), `leave out the times of ${text.slice(1)}`);
      this.add({ reads: TIMES, run: (input) => withTimes(input, types) });
      this.settle(true);
    }
    this.lookUp(wanted);
  }

  /** The batches have at least what is `wanted`. */
  *open(wanted: readonly string[]): Program<Stream> {
    const { steps, search } = this;
    const lives = [new Set(wanted)];
    for (const { op } of steps.toReversed()) lives.unshift(new Set([...lives[0], ...op.reads]));
    const opened = this.source && (yield* this.source.source.open(lives[0]));
    yield* fetchFor(
      search.shard,
      steps.map(({ op }) => op),
      opened?.candidates ?? new Map(),
    );
    const first = counted(opened?.batches ?? [ONE_MATCH], this.source?.detail);
    return steps.reduce((input, { op, detail }, at) => counted(op.run(input, lives[at + 1]), detail), first);
  }

  private add(op: Op, text?: string): void {
    this.steps.push({ op, detail: text ? this.tell(text) : undefined });
  }

  private tell(text: string): Detail {
    return this.search.detail(this.indent + text, this.estimated * this.share);
  }

  private follow({ a, b, sides, columns }: Atom, side: 0 | 1, text?: string, vertices: readonly string[] = []): void {
    const [key, other] = side === 0 ? [a, b] : [b, a];
    if (!this.bound.includes(key)) this.add(spread(sides[side], key, this.bound.length === 0));
    const bound = [...this.bound, key];
    this.add(
      probe({ lists: sides[side], key, other, columns, vertices, isTimed: this.search.concurrent, bound }),
      text,
    );
    for (const name of columns.keys()) this.columns.add(name);
  }

  private *make({ move }: JoinPlan): Program<void> {
    const { atoms, sourceOf } = this.search;
    if (move.type === 'follow') {
      const atom = atoms[move.atom];
      const known = [atom.a, atom.b].filter((name) => this.bound.includes(name)).length;
      const verb = this.bound.length === 0 ? 'scan' : ['pair with', 'follow', 'check'][known];
      this.follow(atom, move.side, `${verb} ${atom.text}`);
    } else if (move.type === 'intersect') {
      const meeting = move.atoms.map((at) => ({
        atom: atoms[at],
        side: atoms[at].b === move.vertex ? (0 as const) : (1 as const),
      }));
      const uses = meeting.map(({ atom, side }) => ({ lists: atom.sides[side], key: side === 0 ? atom.a : atom.b }));
      const laden = meeting.filter(({ atom }) => atom.sides[0].rows);
      const text = `intersect ${meeting.map(({ atom }) => atom.text).join(' with ')}`;
      this.add(intersect(move.vertex, uses), laden.length === 0 ? text : undefined);
      this.bound = [...this.bound, move.vertex];
      for (const each of laden) this.follow(each.atom, each.side, each === laden.at(-1) ? text : undefined);
    } else if (move.type === 'join') yield* this.join(move.other);
    else {
      const source = sourceOf(move);
      this.source = { source, detail: this.tell(source.text) };
      for (const name of source.columns) this.columns.add(name);
    }
  }

  /** The other plan's matches become lists by a shared vertex, which are fetched like any others. */
  private *join(plan: JoinPlan): Program<void> {
    const { search } = this;
    const endsOf = (atoms: readonly Atom[]): string[] => atoms.flatMap(({ a, b }) => [a, b]);
    const read = [
      ...search.wanted,
      ...search.filters.flatMap(({ reads }) => reads),
      ...search.distinct,
      ...endsOf(search.negations),
    ];
    const inner = new Pipeline(
      { ...search, negations: [], filters: [], distinct: [], wanted: read },
      `${this.indent}  `,
    );
    yield* inner.build(plan);
    const outside = endsOf(search.atoms.filter((_, at) => !(plan.atoms & (1 << at))));
    const isNeeded = (name: string): boolean => [...outside, ...read.map(ownerOf)].includes(name);
    const shared = this.bound.filter((name) => plan.bound.includes(name));
    const [a, b = a, ...more] = new Set([...shared, ...plan.bound.filter(isNeeded)]);
    const carried = [...inner.columns].filter((name) => read.includes(name));
    const kept = [...carried, ...(search.concurrent ? TIMES : [])];
    const batches = search.isRunning ? yield* inner.open([a, b, ...more, ...kept]) : [];
    const types = new Map(
      [...more, ...kept].map((name) => [name, carried.includes(name) ? get(search.types, name) : 'number']),
    );
    const relations: Relation[] = [{ a: new Int32Array(0), b: new Int32Array(0), table: emptyTable(types) }];
    for (const { vertices, ...table } of batches) {
      const columns = mapValues(types, (_, name) => table.columns.get(name) ?? integers(get(vertices, name)));
      relations.push({ a: get(vertices, a), b: get(vertices, b), table: { ...table, columns } });
      yield* pause();
    }
    const relation = concatRelations(relations.splice(0));
    const lists = yield* Lists.of(search.shard, search.vertices.addressCount, relation);
    const atom = {
      a,
      b,
      text: '',
      sides: [lists, lists],
      columns: new Map(carried.map((name) => [name, name])),
    } as const;
    this.follow(atom, 0, `join with that on ${shared.join(', ')}`, more);
  }

  private lookUp(columns: readonly string[]): void {
    const lacking = [...new Set(columns)].filter((name) => name.includes('.') && !this.columns.has(name));
    if (lacking.length > 0) this.add(lookUp(this.search.vertices, lacking));
    for (const name of lacking) this.columns.add(name);
  }

  private settle(hasTimes: boolean): void {
    const { negations, filters, distinct, concurrent, atoms } = this.search;
    const has = (name: string): boolean => this.bound.includes(name);
    const isFirstTime = (what: unknown): boolean => this.settled.size < this.settled.add(what).size;
    for (const [at, a] of distinct.entries())
      for (const b of distinct.slice(0, at)) if (has(a) && has(b) && isFirstTime(`${a} ${b}`)) this.add(unlike(a, b));
    for (const atom of concurrent ? [] : negations) {
      if (!has(atom.a) || !has(atom.b) || !isFirstTime(atom)) continue;
      this.add(absent(atom.sides[0], atom.a, atom.b), `leave out ${atom.text.slice(1)}`);
    }
    const isLookedUp = (name: string): boolean => has(ownerOf(name)) && !atoms.some(({ columns }) => columns.has(name));
    const isThere = (name: string): boolean =>
      name.includes('.') ? this.columns.has(name) || isLookedUp(name) : hasTimes;
    for (const test of filters) {
      if (!test.reads.every(isThere) || !isFirstTime(test)) continue;
      this.lookUp(test.reads);
      this.share *= SELECTIVITY;
      this.add(filter(test), `keep where ${test.text}`);
    }
  }
}

function* counted(batches: Stream, detail?: Detail): Stream {
  for (const batch of batches) {
    if (detail) detail.rows += weightOf(batch);
    yield batch;
  }
}

function* withTimes(batches: Stream, types: Schema): Stream {
  for (const batch of batches) {
    const times = TIMES.map(
      (name) => [name, shownTimes(valuesOf(get(batch.columns, name)), get(types, name))] as const,
    );
    yield { ...batch, columns: new Map([...batch.columns, ...times]) };
  }
}

/** Fetches what the search needs, and gives its batches, which are made as they are read. */
export function* searchBy(plan: JoinPlan, search: Search): Program<Stream> {
  const pipeline = yield* new Pipeline(search).build(plan);
  pipeline.finish();
  return search.isRunning ? yield* pipeline.open(search.wanted) : [];
}
