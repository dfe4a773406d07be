/** One shard's state of a view, and how it gets from one version to the next. */
import { sum } from '../../columns/arrays.ts';
import { concatTables, emptyTable, pick, sliceRows, type Table } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema, Manifest } from '../../graph/stored/manifest.ts';
import { assemble } from '../history/assemble.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TableSchema } from '../planning/data.ts';
import { readableColumns } from '../planning/data.ts';
import { narrowed, type Runner } from '../planning/execute.ts';
import { collect, type Rows, rowsOf } from '../rows.ts';
import type { Program } from '../superstep/program.ts';
import { Content, negated, nettedEverywhere } from './content.ts';
import type { ChangeSource, Operator, StatefulStep } from './incremental.ts';
import { LocalSource } from './local-source.ts';
import type { Strategy } from './strategy.ts';
import { ZoomSource } from './zoom-source.ts';

/** Rows that have gone leave traces in the state. It is made anew when this many times the stored rows have come since. */
const WEAR = { factor: 1, leastRows: 200_000 };

const storedRows = ({ rowCounts }: Manifest): number => sum(Object.values(rowCounts));

/** What has gone and what has come. Their columns differ if the graph's have changed. */
export function* changesBetween(before: Content, after: Content): Program<Table[]> {
  const typesOf = ({ empty }: Content): string =>
    JSON.stringify([...empty.columns].map(([name, { type }]) => [name, type]));
  if (typesOf(before) === typesOf(after))
    return [yield* nettedEverywhere(after.shard, concatTables([after.whole, negated(before.whole)]))];
  return [negated((yield* before.settled()).whole), (yield* after.settled()).whole];
}

export interface Advanced {
  readonly content: Content;
  /** Where they are known without comparing. */
  readonly changes?: Table;
}

export class Maintainer {
  private readonly head?: ChangeSource;
  private operators?: Operator[];
  /** What the incremental steps have made. */
  private held?: Content;
  private filledAt?: Manifest;

  readonly memory?: StatefulStep;

  constructor(
    readonly strategy: Strategy,
    shard: Shard,
  ) {
    const { head, plan, rerunFrom } = strategy;
    if (strategy.remembers) this.memory = plan.stages[strategy.listingAt].remembers?.create(shard);
    if (head && 'listing' in head) this.head = new LocalSource(plan.stages[0].shifts, head.listing);
    else if (head && 'isOwn' in head)
      this.head = plan.stages[strategy.listingAt].follows?.(shard, plan.demands[strategy.listingAt + 1]);
    else if (head) {
      const columns =
        head.elements.length > 1
          ? []
          : plan.demands[plan.stages.findIndex(({ schema }) => 'columns' in schema)].columns;
      this.head = new ZoomSource(plan.stages[head.zoomAt].schema as GraphSchema, head.elements, columns);
    }
    this.isRerun = rerunFrom < plan.stages.length || !!this.memory;
  }

  readonly isRerun: boolean;

  get messageCount(): number {
    return this.head?.messageCount ?? 0;
  }

  /** For when watchers have other rows than it has made. */
  shows(content: Content): void {
    if (this.memory) this.held = content;
  }

  /** Whether its state can be taken on to a later version. */
  canReach(manifest: Manifest): boolean {
    const { filledAt } = this;
    if (!filledAt || (manifest.rewrittenAt > filledAt.version && !this.memory)) return false;
    const facts = ({ schema, verticesEnd }: Manifest) =>
      JSON.stringify([schema, [...schema.vertices], [...schema.edges], verticesEnd]);
    const isWorn = storedRows(manifest) > (1 + WEAR.factor) * storedRows(filledAt) + WEAR.leastRows;
    return facts(manifest) === facts(filledAt) && (!isWorn || !!this.memory);
  }

  /** Nothing if the view has to start afresh. */
  *advance(snapshot: ShardVersion, runner: Runner): Program<Advanced | undefined> {
    const { plan, listingAt, rerunFrom } = this.strategy;
    const { head } = this;
    const { shard } = snapshot;
    this.filledAt ??= snapshot.manifest;
    function* rerun(input: Graph | Rows) {
      const last = Math.max(rerunFrom, plan.stages.length - 1);
      const data = yield* runner.run(plan, rerunFrom, last, input);
      const content = yield* Content.of(
        shard,
        emptyTable(plan.columns),
        (yield* runner.run(plan, last, plan.stages.length, data)) as Rows,
      );
      if (plan.stages[last]?.standsForGraph) content.graph = data as Graph;
      return { content };
    }
    const runSteps = (graph: Graph) => runner.run(plan, 0, listingAt, graph) as Program<Graph>;
    if (this.memory) {
      const data = yield* this.memory.advance(snapshot, runSteps);
      if (data === 'unchanged') return this.held && { content: this.held, changes: this.held.empty };
      this.held = (yield* rerun('nextRound' in data ? narrowed(data, plan.demands[listingAt].columns) : data)).content;
      return { content: this.held };
    }
    if (!head) return yield* rerun(yield* assemble(snapshot, plan.stages[0].reads));
    const listed = yield* head.advance(snapshot, runSteps);
    if (!listed) return undefined;
    if (head instanceof ZoomSource && rerunFrom === listingAt) return yield* rerun(yield* head.graph(shard));

    let rows = rowsOf(listed);
    this.operators ??= this.operatorsFor(snapshot, sliceRows(listed, 0, 0));
    for (const operator of this.operators) rows = yield* operator.push(rows);
    const demand = plan.demands[rerunFrom - 1];
    const empty = emptyTable(pick(readableColumns(plan.stages[rerunFrom - 1].schema as TableSchema), demand.columns));
    rows = narrowed(rows, demand.columns);
    const raw = this.held && (yield* collect(rows, empty));
    const key = (head as ChangeSource).isNet && empty.columns.get('id')?.type === 'id' ? 'id' : undefined;
    const changes = raw && (yield* nettedEverywhere(shard, raw, key));
    this.held = yield* this.held && changes ? this.held.with(changes, key) : Content.of(shard, empty, rows);
    return this.isRerun ? yield* rerun(yield* this.held.read(demand)) : { content: this.held, changes };
  }

  private operatorsFor({ shard }: ShardVersion, empty: Table): Operator[] {
    const { plan, head, rerunFrom } = this.strategy;
    const first = plan.stages.findIndex(({ schema }) => 'columns' in schema) + 1;
    const own = head && 'listing' in head ? head.listing.operator?.(shard, empty) : undefined;
    return [
      own,
      ...plan.stages.slice(first, rerunFrom).map((stage, at) => stage.operator?.(shard, plan.demands[first + at])),
    ].filter((each) => !!each);
  }
}
