/**
 * Takes one shard's share of a view from one version of the graph to the next, by the view's strategy.
 * It holds what that needs between versions: the change source, the operators and their result.
 */

import { emptyTable, pick, sliceRows, type Table } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema, Manifest } from '../../graph/stored/manifest.ts';
import { storedRowCount } from '../../graph/stored/manifest.ts';
import { assemble } from '../history/assemble.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { type Data, isRows, type Kind, readableColumns, type TableSchema } from '../planning/data.ts';
import { narrowed, type Runner } from '../planning/execute.ts';
import { collect, type Rows, rowsOf } from '../rows.ts';
import type { Program } from '../superstep/program.ts';
import { nettedEverywhere } from './changes.ts';
import { Content } from './content.ts';
import type { ChangeSource, Operator, RunGraphSteps, StatefulStep } from './incremental.ts';
import { LocalSource } from './local-source.ts';
import { firstTableAt, type Strategy } from './strategy.ts';
import { ZoomSource } from './zoom-source.ts';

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
  readonly content: Content;
  /** The changes since the version before, if they are known without comparing all rows. */
  readonly changes?: Table;
}

function changeSourceFor({ plan, source, graphStepCount }: Strategy, shard: Shard): ChangeSource | undefined {
  const { stages, demands } = plan;
  switch (source.type) {
    case 'local':
      return new LocalSource(stages[0].shiftedRanges, source.listing);
    case 'ofStep':
      return stages[graphStepCount].changeSource?.(shard, demands[graphStepCount + 1]);
    case 'zoom': {
      // A source that holds the whole zoomed graph hands that on, and nothing reads its changes.
      const columns = source.elements.length > 1 ? [] : demands[firstTableAt(plan)].columns;
      return new ZoomSource(stages[graphStepCount - 1].schema as GraphSchema, source.elements, columns);
    }
    case 'stateful':
    case 'none':
      return undefined;
  }
}

export class Maintainer {
  /** Set if the strategy is `stateful`. */
  readonly statefulStep?: StatefulStep;
  /**
   * Whether some stage is recomputed or has a state. Running such a view again could give other rows, such as other
   * last digits, so its rows are stored.
   */
  readonly isRecomputed: boolean;

  private readonly source?: ChangeSource;
  private operators?: Operator[];
  /** The rows after the last operator. With a stateful step, the rows of the whole view. */
  private content?: Content;
  /** The version at which it was filled from the whole graph. */
  private filledAt?: Manifest;

  constructor(
    readonly strategy: Strategy,
    private readonly shard: Shard,
  ) {
    const { plan, source, graphStepCount, recomputedFrom } = strategy;
    if (source.type === 'stateful') this.statefulStep = plan.stages[graphStepCount].stateful?.create(shard);
    this.source = changeSourceFor(strategy, shard);
    this.isRecomputed = source.type === 'stateful' || recomputedFrom < plan.stages.length;
  }

  get messageCount(): number {
    return this.source?.messageCount ?? 0;
  }

  /** The size of the rows that it keeps from one version to the next. */
  get heldBytes(): number {
    return this.content?.size.bytes ?? 0;
  }

  /** Tells it that watchers have these stored rows, in place of those that it has just made again. */
  adoptContent(content: Content): void {
    if (this.statefulStep) this.content = content;
  }

  /** Whether it can go on to this version. If not, the view is filled anew by another maintainer. */
  canReach(manifest: Manifest): boolean {
    const { filledAt } = this;
    if (!filledAt || planningFacts(manifest) !== planningFacts(filledAt)) return false;
    if (this.statefulStep) return true;
    // Removing expired rows numbers the vertices and rows anew, so a source could no longer tell what is new.
    const isRewritten = manifest.rewrittenAt > filledAt.version;
    const hasDoubled = storedRowCount(manifest) > 2 * storedRowCount(filledAt) + MIN_ROWS_BEFORE_REFILL;
    return !isRewritten && !hasDoubled;
  }

  /** The first call fills the view. A later one gives nothing if the view has to be filled anew. */
  *advance(version: ShardVersion, runner: Runner): Program<Advanced | undefined> {
    const { plan, graphStepCount, recomputedFrom } = this.strategy;
    const { source } = this;
    this.filledAt ??= version.manifest;
    const runSteps = (graph: Graph) => runner.run(plan, 0, graphStepCount, graph) as Program<Graph>;

    if (this.statefulStep) return yield* this.advanceState(this.statefulStep, version, runSteps, runner);
    if (!source) return { content: yield* this.recompute(yield* assemble(version, plan.stages[0].reads), runner) };

    const listed = yield* source.advance(version, runSteps);
    if (!listed) return undefined;
    if (source instanceof ZoomSource && recomputedFrom === graphStepCount) {
      return { content: yield* this.recompute(yield* source.graph(this.shard), runner) };
    }
    const advanced = yield* this.pushThroughOperators(listed);
    if (!this.isRecomputed) return advanced;
    const rows = yield* advanced.content.read(plan.demands[recomputedFrom - 1]);
    return { content: yield* this.recompute(rows, runner) };
  }

  private *advanceState(
    step: StatefulStep,
    version: ShardVersion,
    runSteps: RunGraphSteps,
    runner: Runner,
  ): Program<Advanced | undefined> {
    const { plan, graphStepCount } = this.strategy;
    const result = yield* step.advance(version, runSteps);
    if (result === 'unchanged') return this.content && { content: this.content, changes: this.content.empty };
    const input = isRows(result) ? narrowed(result, plan.demands[graphStepCount].columns) : result;
    this.content = yield* this.recompute(input, runner);
    return { content: this.content };
  }

  /** Takes what the source has given, which is all rows at first and their changes later, into the content. */
  private *pushThroughOperators(listed: Table): Program<Advanced> {
    const { plan, recomputedFrom } = this.strategy;
    this.operators ??= this.newOperators(sliceRows(listed, 0, 0));
    let rows = rowsOf(listed);
    for (const operator of this.operators) rows = yield* operator.push(rows);

    const { columns } = plan.demands[recomputedFrom - 1];
    const schema = plan.stages[recomputedFrom - 1].schema as TableSchema;
    const empty = emptyTable(pick(readableColumns(schema), columns));
    rows = narrowed(rows, columns);
    if (!this.content) {
      this.content = yield* Content.of(this.shard, empty, rows);
      return { content: this.content };
    }

    const key = this.source?.isShardedById && empty.columns.get('id')?.type === 'id' ? 'id' : undefined;
    const changes = yield* nettedEverywhere(this.shard, yield* collect(rows, empty), key);
    this.content = yield* this.content.with(changes, key);
    return { content: this.content, changes };
  }

  private newOperators(emptyListing: Table): Operator[] {
    const { plan, source, recomputedFrom } = this.strategy;
    const operators = [source.type === 'local' ? source.listing.operator?.(this.shard, emptyListing) : undefined];
    for (let at = firstTableAt(plan) + 1; at < recomputedFrom; at++) {
      operators.push(plan.stages[at].operator?.(this.shard, plan.demands[at]));
    }
    return operators.filter((operator) => operator !== undefined);
  }

  /** Runs the stages that have no incremental form. */
  private *recompute(input: Data[Kind], runner: Runner): Program<Content> {
    const { plan, recomputedFrom } = this.strategy;
    // The last stage runs apart, since its input is the view's graph if the view is one of a graph.
    const lastAt = Math.max(recomputedFrom, plan.stages.length - 1);
    const lastInput = yield* runner.run(plan, recomputedFrom, lastAt, input);
    const rows = (yield* runner.run(plan, lastAt, plan.stages.length, lastInput)) as Rows;
    const content = yield* Content.of(this.shard, emptyTable(plan.columns), rows);
    if (plan.stages[lastAt]?.standsForGraph) content.graph = lastInput as Graph;
    return content;
  }
}
