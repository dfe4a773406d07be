/**
 * `train` in a view. It trains when the view is made, and again from the start whenever enough new labels have come.
 * In between, a refresh only counts the labels among the new rows.
 */
import { sum } from '../../../columns/arrays.ts';
import { isNull } from '../../../columns/column.ts';
import type { Rows } from '../../../engine/rows.ts';
import { locally, type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import type { GraphChanges, Operator, RunStep, StoredState } from '../../../engine/views/incremental.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Block } from '../../../graph/stored/batch.ts';

/** When to train again: once `labelCount` new rows of this `kind` have a label. */
export interface RetrainingTrigger {
  readonly kind: 'vertex' | 'edge';
  /** A row has a label if it has any of these properties. If there are none, as for links, every row counts. */
  readonly labelProperties: readonly string[];
  readonly labelCount: number;
}

function countLabels({ count, properties }: Block, labelProperties: readonly string[]): number {
  if (labelProperties.length === 0) return count;
  const columns = labelProperties.flatMap((name) => properties.get(name)?.values ?? []);
  let labelCount = 0;
  for (let row = 0; row < count; row++) {
    if (columns.some((column) => !isNull(column, row))) labelCount++;
  }
  return labelCount;
}

export class Retraining implements Operator<'graph', 'table'>, StoredState {
  readonly givesWhole = true;
  readonly state = this;
  /** The labels that have come since it last trained, on all shards. It is missing until it has trained. */
  private newLabelCount?: number;

  constructor(
    private readonly shard: Shard,
    private readonly trigger: RetrainingTrigger,
  ) {}

  /** Views of stored formats 1 and 2 may have no state. They train again. */
  save(): unknown {
    return { newLabelCount: this.newLabelCount };
  }

  restore(_: readonly unknown[], sample: unknown): Program<void> {
    this.newLabelCount = (sample as { newLabelCount?: number }).newLabelCount;
    return locally(undefined);
  }

  *push(changes: GraphChanges, train: RunStep<'graph', 'table'>): Program<Rows | undefined> {
    const { kind, labelProperties, labelCount } = this.trigger;
    if (this.newLabelCount !== undefined) {
      const counts = (changes.newRows(kind) ?? []).map((block) => countLabels(block, labelProperties));
      this.newLabelCount += yield* sumOfAll(this.shard, sum(counts));
      if (this.newLabelCount < labelCount) return undefined;
    }
    this.newLabelCount = 0;
    return yield* train(yield* changes.whole());
  }
}
