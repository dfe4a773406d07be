/**
 * Keeps the matches of a pattern current. The change of a join is the sum, over its terms, of that term's change joined with the
 * terms before it as they are now and those after it as they were. So each term has lists of its own, which are patched in turn.
 */
import { indicesWhere, range, takeFloats, takeInts } from '../../columns/arrays.ts';
import { concatColumns } from '../../columns/column.ts';
import { groupPairs } from '../../columns/grouping.ts';
import { compactTable, get, type Table } from '../../columns/table.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { collect, type Rows } from '../../engine/rows.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { allGather, locally, type Program } from '../../engine/superstep/program.ts';
import type { LiveListing, Operator } from '../../engine/views/incremental.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type AtomSpec, atomsOf, type Context } from './atoms.ts';
import { Lists } from './neighbour-lists.ts';
import type { Stream } from './operator.ts';
import { type Search, type Source, searchBy } from './pipeline.ts';
import { bestPlan, type JoinPlan } from './planner.ts';
import { joinPayload } from './probe.ts';
import { concatRelations, edgeColumns, type Relation, readsBothWays, relationOf, turned } from './atom-relations.ts';
import { filtersOf, typesOf } from './search.ts';
import { fieldOf, ownerOf, type Shape } from './shape.ts';
import { type Atom, estimateFor } from './statistics.ts';

const NO_DETAIL = { text: '', rows: 0 };

/** For a negated term: the pairs of this shard that lose their last edge, with weight 1, or gain their first, with -1. */
function flipsOf({ a, b, table }: Relation, lists: Lists): Relation {
  const { ofRow, count, firstRows } = groupPairs(a, b);
  const gains = new Float64Array(count);
  ofRow.forEach((pair, row) => {
    gains[pair] += table.weights?.[row] ?? 1;
  });
  const flips = gains.map((gain, pair) => {
    const [key, item] = [a[firstRows[pair]], b[firstRows[pair]]];
    const before = lists.weightOf(key, item);
    return key % lists.shard.count === lists.shard.index ? Number(before > 0) - Number(before + gain > 0) : 0;
  });
  const kept = indicesWhere(count, (pair) => flips[pair] !== 0);
  const rows = takeInts(firstRows, kept);
  return {
    a: takeInts(a, rows),
    b: takeInts(b, rows),
    table: { rowCount: kept.length, columns: new Map(), weights: takeFloats(flips, kept) },
  };
}

const sourceOf = (atom: Atom, { a, b, table }: Relation, isTimed: boolean): Source => ({
  text: '',
  columns: [...atom.columns.keys()],
  open(live) {
    const ends = new Map([
      [atom.a, a],
      [atom.b, b],
    ]);
    const bare = { rowCount: a.length, vertices: ends, columns: new Map(), weights: table.weights };
    const batch = joinPayload(
      bare,
      table.columns,
      range(0, a.length),
      { columns: atom.columns, vertices: [], isTimed },
      live,
    );
    return locally({
      batches: [batch],
      candidates: new Map([...ends].map(([name, addresses]) => [name, () => addresses])),
    });
  },
});

class LiveShape {
  private readonly specs: readonly AtomSpec[];
  private readonly constant: Omit<Search, 'shard' | 'atoms' | 'negations' | 'vertices' | 'sourceOf'>;
  private atoms: Atom[] = [];
  /** For each atom, the plan that starts from its changes. They are made anew when the edges have doubled. */
  private plans: JoinPlan[] = [];
  private plannedFor = -1;

  constructor(shape: Shape, wanted: readonly string[], context: Context) {
    const { atoms, open } = atomsOf(shape, wanted, context);
    const types = typesOf(shape, context);
    this.specs = atoms.toSorted((x, y) => Number(x.term.isNegated) - Number(y.term.isNegated));
    const { distinct, concurrent } = shape;
    this.constant = {
      filters: filtersOf(open, types, context),
      distinct,
      concurrent,
      wanted,
      types,
      isRunning: true,
      detail: () => NO_DETAIL,
    };
  }

  get reads(): string[] {
    return this.specs.flatMap(({ relation }) => readsBothWays(relation));
  }

  *fill(edges: Relation, vertices: Lists): Program<Stream> {
    const { shard, addressCount } = vertices;
    for (const spec of this.specs) {
      const relation = relationOf(spec.relation, edges);
      const forward = yield* Lists.of(shard, addressCount, relation);
      const backward = spec.a === spec.b ? forward : yield* Lists.of(shard, addressCount, turned(relation));
      this.atoms.push({ ...spec, sides: [forward, backward] });
    }
    const search = this.searchOf(vertices);
    return yield* searchBy(
      bestPlan({ atoms: search.atoms, estimate: yield* estimateFor(shard, search.atoms) }),
      search,
    );
  }

  /** A round for each term, which must be read to its end before the next. `edges` are the changes of all shards. */
  *rounds(edges: Relation, own: Relation, vertices: Lists, edgeCount: number): Generator<() => Program<Stream>> {
    for (const { sides } of this.atoms) for (const lists of sides) lists.reserve(vertices.addressCount);
    for (const [at, atom] of this.atoms.entries()) {
      const { relation, term } = this.specs[at];
      const all = relationOf(relation, edges);
      if (all.a.length === 0) continue;
      const changes = term.isNegated ? flipsOf(all, atom.sides[0]) : relationOf(relation, own);
      yield () => this.follow(at, changes, vertices, edgeCount);
      atom.sides[0].patch(all);
      if (atom.a !== atom.b) atom.sides[1].patch(turned(all));
    }
  }

  private *follow(at: number, changes: Relation, vertices: Lists, edgeCount: number): Program<Stream> {
    const search = this.searchOf(vertices, this.atoms[at], changes);
    if (edgeCount > 2 * this.plannedFor) {
      const [{ atoms }, estimate] = [search, yield* estimateFor(vertices.shard, search.atoms)];
      this.plans = this.atoms.map(({ a, b }, nth) =>
        bestPlan({ atoms, estimate, given: { atoms: nth < atoms.length ? 1 << nth : 0, bound: [a, b] } }),
      );
      this.plannedFor = edgeCount;
    }
    return yield* searchBy(this.plans[at], search);
  }

  private searchOf(vertices: Lists, changed?: Atom, changes?: Relation): Search {
    const [negations, atoms] = [true, false].map((is) =>
      this.atoms.filter((_, at) => this.specs[at].term.isNegated === is),
    );
    return {
      ...this.constant,
      ...{ shard: vertices.shard, atoms, vertices, negations: negations.filter((atom) => atom !== changed) },
      sourceOf: () => sourceOf(changed as Atom, changes as Relation, this.constant.concurrent),
    };
  }
}

/** From the changes of the edges, by the ids of their ends, to those of the matches. */
class LiveSearch implements Operator {
  private readonly directory: Directory;
  private vertices?: Lists;
  private edgeCount = 0;

  constructor(
    private readonly shard: Shard,
    private readonly shapes: readonly LiveShape[],
    private readonly empty: Table,
    private readonly named: (batches: Stream) => Iterable<Table>,
  ) {
    this.directory = new Directory(shard);
  }

  *push(changes: Rows): Program<Rows> {
    const { shard, shapes } = this;
    const table = yield* collect(changes, this.empty);
    const ids = concatColumns([get(table.columns, 'src'), get(table.columns, 'dst')]);
    const { addresses, added } = yield* this.directory.add(ids);
    const columns = new Map([...table.columns].filter(([name]) => name !== 'src' && name !== 'dst'));
    const own = {
      a: addresses.subarray(0, table.rowCount),
      b: addresses.subarray(table.rowCount),
      table: { ...table, columns },
    };
    const named: Relation = {
      a: added.addresses,
      b: added.addresses,
      table: { rowCount: added.addresses.length, columns: new Map([['id', added.ids]]) },
    };
    const [isFirst, sent] = [
      !this.vertices,
      [own, named].map((each) => ({ ...each, table: compactTable(each.table) })),
    ];
    const all = yield* allGather(shard, {
      size: this.directory.size,
      rowCount: table.rowCount,
      relations: isFirst ? [] : sent,
    });
    const addressCount = Math.max(1, ...all.map(({ size }) => size)) * shard.count;
    for (const { rowCount } of all) this.edgeCount += rowCount;
    const vertices = this.vertices ?? new Lists(shard, addressCount, named);
    this.vertices = vertices;
    let rounds: Iterator<() => Program<Stream>> = shapes.map((shape) => () => shape.fill(own, vertices)).values();
    if (!isFirst) {
      const [edges, newcomers] = [0, 1].map((at) => concatRelations(all.map(({ relations }) => relations[at])));
      vertices.reserve(addressCount);
      vertices.patch(newcomers);
      const { edgeCount } = this;
      rounds = (function* () {
        for (const shape of shapes) yield* shape.rounds(edges, own, vertices, edgeCount);
      })();
    }
    const { named: asTables } = this;
    return {
      *nextRound() {
        const { done, value: open } = rounds.next();
        return done ? undefined : asTables(yield* open());
      },
    };
  }
}

/** Nothing for a pattern that depends on which vertices there are, or on when an edge is absent. */
export function liveMatch(
  shapes: readonly Shape[],
  wanted: readonly string[],
  { schema, plugins }: Context,
  named: (batches: Stream) => Iterable<Table>,
): LiveListing | undefined {
  const [{ concurrent }] = shapes;
  if (shapes.some(({ terms }) => terms.some(({ kind, isNegated }) => kind === 'vertex' || (isNegated && concurrent))))
    return undefined;
  const fresh = () => shapes.map((shape) => new LiveShape(shape, wanted, { schema, plugins, onEdges: true }));
  const reads = [...new Set(fresh().flatMap((shape) => shape.reads))];
  const ofEnds = reads
    .filter((name) => ownerOf(name) !== 'edge')
    .map(fieldOf)
    .filter((field) => field !== 'id');
  if (ofEnds.some((field) => field === 'start' || field === 'end')) return undefined;
  return {
    of: 'edges',
    readsEnds: concurrent || ofEnds.length > 0,
    flattens: !concurrent,
    *list(input) {
      const graph = yield* concurrent ? withImpliedVertices(input) : flatten(input);
      return (yield* edgeColumns(graph, schema, ['src', 'dst', ...reads], concurrent)).table;
    },
    operator: (shard, empty) => new LiveSearch(shard, fresh(), empty, named),
  };
}
