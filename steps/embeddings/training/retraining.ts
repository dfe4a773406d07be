/**
 * `train` in a view. It trains when the view is made, and again from the start whenever enough new labels have come.
 * In between, a refresh only counts the labels among the new rows.
 */
import { sum } from '../../../columns/arrays.ts';
import { isNull } from '../../../columns/column.ts';
import { assemble } from '../../../engine/history/assemble.ts';
import { addedSince, type PartSizes, sizesOf } from '../../../engine/history/changes.ts';
import type { ShardVersion } from '../../../engine/history/shard-rows.ts';
import type { Rows } from '../../../engine/rows.ts';
import { locally, type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import type { StatefulStep } from '../../../engine/views/incremental.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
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

export class Retraining implements StatefulStep {
  /** The labels that have come since it last trained, on all shards. */
  private newLabelCount = 0;
  /** How far the last refresh has read the stored rows. */
  private lastRead?: { readonly sizes: PartSizes; readonly version: number };

  constructor(
    private readonly trigger: RetrainingTrigger,
    private readonly train: (graph: Graph) => Program<Rows>,
  ) {}

  /** In stored format 1 this step saves no state. A view that has lost its count of labels just trains again. */
  save(): undefined {
    return undefined;
  }

  restore(): Program<void> {
    return locally(undefined);
  }

  *advance(shardVersion: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Rows | 'unchanged'> {
    const { trigger, lastRead } = this;
    const { version, rewrittenAt } = shardVersion.manifest;
    this.lastRead = { sizes: sizesOf(shardVersion), version };

    // Once the stored rows have been rewritten, their old sizes no longer tell which are new.
    const knowsNewRows = lastRead !== undefined && lastRead.version >= rewrittenAt;
    const newBlocks = knowsNewRows ? addedSince(lastRead.sizes, shardVersion, trigger.kind) : [];
    const localCount = sum(newBlocks.map((block) => countLabels(block, trigger.labelProperties)));
    this.newLabelCount += yield* sumOfAll(shardVersion.shard, localCount);
    if (lastRead && this.newLabelCount < trigger.labelCount) return 'unchanged';

    this.newLabelCount = 0;
    const graph = yield* runSteps(yield* assemble(shardVersion));
    return yield* this.train(graph);
  }
}
