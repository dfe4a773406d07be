/**
 * Takes one shard's share of a view from one version of the graph to the next. It pushes the graph's changes through
 * the view's operators, keeps the rows that come out, and recomputes the remaining steps from those.
 */

import { sum } from '../../columns/arrays.ts';
import { emptyTable, pick, type Table } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Manifest, storedRowCount } from '../../graph/stored/manifest.ts';
import { type Reached, reachedAt } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { type Data, type Kind, readableColumns, type TableSchema } from '../planning/data.ts';
import { narrowed, type Runner } from '../planning/execute.ts';
import { collect, type Rows } from '../rows.ts';
import type { Program } from '../superstep/program.ts';
import { nettedEverywhere } from './changes.ts';
import { Content } from './content.ts';
import type { Changes, StoredState } from './incremental.ts';
import { StoredChanges, TooManyChanges } from './stored-changes.ts';
import { type Strategy, stageAfter } from './strategy.ts';

/**
 * Rows that have gone leave entries behind in the operators' indexes. So a view is filled anew once its graph has
 * doubled, and has grown by at least this many rows more.
 */
const MIN_ROWS_BEFORE_REFILL = 200_000;

/** All that a view's plan and strategy depend on, in a form that can be compared. */
const planningFacts = ({ schema, verticesEnd }: Manifest): string =>
  JSON.stringify([schema, [...schema.vertices], [...schema.edges], verticesEnd]);

/** A view at its new version. */
export interface Advanced {
  /** It is missing if the view has the rows that it had. */
  readonly content?: Content;
  /** The changes since the version before, if they are known without comparing all rows. */
  readonly changes?: Table;
}

export class Maintainer {
  /** The state of the last operator, if that has to be stored. */
  readonly state?: StoredState;
  /**
   * Whether some stage is recomputed or has a state. Running such a view again could give other rows, such as other
   * last digits, so its rows are stored.
   */
  readonly isRecomputed: boolean;

  /** The first of the stages that run on the last operator's result. */
  private readonly recomputedAt: number;
  private past?: Reached;
  /** The rows after the last operator. */
  private content?: Content;
  /** The version at which it was filled from the whole graph. */
  private filledAt?: Manifest;

  constructor(
    private readonly strategy: Strategy,
    private readonly shard: Shard,
  ) {
    const { plan, operators } = strategy;
    const last = operators.at(-1);
    this.state = last?.state;
    this.recomputedAt = last ? stageAfter(plan, operators.length - 1) : 0;
    this.isRecomputed = !!last?.givesWhole || operators.length < plan.stages.length;
  }

  get messageCount(): number {
    return sum(this.strategy.operators.map(({ messageCount = 0 }) => messageCount));
  }

  /** The size of the rows and the state that it keeps from one version to the next. */
  get heldBytes(): number {
    const stateBytes = sum(this.strategy.operators.map(({ heldBytes = 0 }) => heldBytes));
    return stateBytes + (this.content?.size.bytes ?? 0);
  }

  /** Whether it can go on to this version. If not, the view is filled anew by another maintainer. */
  canReach(manifest: Manifest): boolean {
    const { filledAt } = this;
    if (!filledAt || planningFacts(manifest) !== planningFacts(filledAt)) return false;
    // Removing expired rows numbers the vertices and rows anew, so it could no longer tell what is new.
    const isRewritten = manifest.rewrittenAt > filledAt.version;
    const hasDoubled = storedRowCount(manifest) > 2 * storedRowCount(filledAt) + MIN_ROWS_BEFORE_REFILL;
    return !isRewritten && (!hasDoubled || !!this.state);
  }

  /** The first call fills the view. A later one gives nothing if the view has to be filled anew. */
  *advance(version: ShardVersion, runner: Runner): Program<Advanced | undefined> {
    this.filledAt ??= version.manifest;
    const changes = new StoredChanges(this.past, version, this.strategy.plan);
    try {
      const advanced = yield* this.push(changes, runner);
      this.past = reachedAt(version);
      return advanced;
    } catch (error) {
      if (error instanceof TooManyChanges) return undefined;
      throw error;
    }
  }

  private *push(stored: StoredChanges, runner: Runner): Program<Advanced> {
    const { plan, operators } = this.strategy;
    let changes: Changes[Kind] = stored;
    for (const [at, operator] of operators.entries()) {
      const [start, end] = plan.stages[at].repeats ? [at + 1, this.recomputedAt - 1] : [at, at + 1];
      const result: Changes[Kind] | undefined = yield* operator.push(changes, (input) =>
        runner.run(plan, start, end, input),
      );
      if (!result) return {};
      changes = result;
    }
    if ('whole' in changes) return { content: yield* this.recompute(yield* changes.whole(), runner) };

    const demand = plan.demands[this.recomputedAt - 1];
    const rows = narrowed(changes, demand.columns);
    if (operators.at(-1)?.givesWhole) return { content: yield* this.recompute(rows, runner) };

    const applied = yield* this.apply(rows);
    if (!this.isRecomputed) return applied;
    return { content: yield* this.recompute(yield* applied.content.read(demand), runner) };
  }

  /** Takes what the last operator has given, which is all rows at first and their changes later, into the content. */
  private *apply(rows: Rows): Program<Advanced & { content: Content }> {
    const { plan, operators } = this.strategy;
    const lastAt = operators.length - 1;
    const columns = readableColumns(plan.stages[lastAt].schema as TableSchema);
    const empty = emptyTable(pick(columns, plan.demands[lastAt].columns));
    if (!this.content) {
      this.content = yield* Content.of(this.shard, empty, rows);
      return { content: this.content };
    }

    const keyedAt = operators.findLastIndex(({ keepsIds }) => !keepsIds);
    const key = operators[keyedAt].isKeyedById && empty.columns.has('id') ? 'id' : undefined;
    const changes = yield* nettedEverywhere(this.shard, yield* collect(rows, empty), key);
    this.content = yield* this.content.with(changes, key);
    return { content: this.content, changes };
  }

  /** Runs the stages that have no operator. */
  private *recompute(input: Data[Kind], runner: Runner): Program<Content> {
    const { plan, operators } = this.strategy;
    // The last stage runs apart, since its input is the view's graph if the view is one of a graph.
    const lastAt = Math.max(this.recomputedAt, plan.stages.length - 1);
    const lastInput = yield* runner.run(plan, this.recomputedAt, lastAt, input);
    const rows = (yield* runner.run(plan, lastAt, plan.stages.length, lastInput)) as Rows;
    const onlyListsVertices = lastAt === this.recomputedAt && plan.stages[lastAt]?.lists === 'vertices';
    const key = onlyListsVertices && operators.at(-1)?.isKeyedById ? 'id' : undefined;
    const content = yield* Content.of(this.shard, emptyTable(plan.columns), rows, key);
    if (plan.stages[lastAt]?.standsForGraph) content.graph = lastInput as Graph;
    return content;
  }
}
