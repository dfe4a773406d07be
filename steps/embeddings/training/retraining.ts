/**
 * `train` in a view. It trains when the view is made, and again whenever enough new labels have come. In between, a
 * refresh only counts the labels among the new rows.
 *
 * The first training begins from random weights. So after an erasure, which empties the view, nothing is left of what
 * was learnt from the erased rows. Each later one goes on from the live model: the one that is stored under the name
 * that the view saves to, and that other views use (Guliyev et al., "D3-GNN", section 4.6).
 */
import { sum } from '../../../columns/arrays.ts';
import { isNull } from '../../../columns/column.ts';
import type { Rows } from '../../../engine/rows.ts';
import { allGather, locally, type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import type { GraphChanges, Operator, StoredState } from '../../../engine/views/incremental.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { Block } from '../../../graph/stored/batch.ts';
import { type Model, parseModel } from '../model.ts';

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

interface ViewTraining {
  /** The name under which the model is saved, if it is. */
  readonly modelName?: string;
  trainOn(graph: Graph, earlier?: Model): Program<Rows>;
}

/**
 * The labels of all shards. This is stored with the view, but only when it has trained. The labels that have come since
 * are found again after a restart, from how far `storedLabels` has grown.
 */
interface LabelCounts {
  /** Those that have come since it last trained. */
  readonly newLabels: number;
  /** Those in the whole stored graph. Views of stored formats 1 and 2 lack this. */
  readonly storedLabels?: number;
}

/** Returns this shard's share of a stored model. If that is replaced just as the shards ask, they all ask again. */
function* liveModel(shard: Shard, name: string): Program<Model | undefined> {
  while (true) {
    const stored = (yield { type: 'storedModel', name }) as { id: string; bytes: Uint8Array } | undefined;
    const ids = yield* allGather(shard, stored?.id ?? null);
    if (new Set(ids).size === 1) return stored && parseModel(stored.bytes);
  }
}

export class Retraining implements Operator<'graph', 'table'>, StoredState {
  readonly givesWhole = true;
  readonly state = this;
  readonly unsaved: LabelCounts = { newLabels: 0 };
  /** They are missing until the view has trained. */
  private counts?: LabelCounts;

  constructor(
    private readonly shard: Shard,
    private readonly trigger: RetrainingTrigger,
    private readonly training: ViewTraining,
  ) {}

  save(): unknown {
    return this.counts;
  }

  restore(_: readonly unknown[], sample: unknown): Program<void> {
    this.counts = sample as LabelCounts;
    return locally(undefined);
  }

  *push(changes: GraphChanges): Program<Rows | undefined> {
    const { modelName, trainOn } = this.training;
    const hasTrained = this.counts !== undefined;
    this.counts = yield* this.countsAfter(changes);
    if (hasTrained && this.counts.newLabels < this.trigger.labelCount) return undefined;

    this.counts = { ...this.counts, newLabels: 0 };
    const earlier = hasTrained && modelName ? yield* liveModel(this.shard, modelName) : undefined;
    return yield* trainOn(yield* changes.whole(), earlier);
  }

  private *countsAfter(changes: GraphChanges): Program<LabelCounts> {
    const { kind, labelProperties } = this.trigger;
    const labelsIn = (blocks: readonly Block[]): Program<number> =>
      sumOfAll(this.shard, sum(blocks.map((block) => countLabels(block, labelProperties))));
    const { newLabels, storedLabels: storedBefore } = this.counts ?? this.unsaved;

    const newRows = changes.newRows(kind);
    const storedLabels = newRows
      ? (storedBefore ?? 0) + (yield* labelsIn(newRows))
      : yield* labelsIn(changes.allRows(kind));
    // Removing expired rows lowers the number, and then hides as many new labels.
    const growth = Math.max(0, storedLabels - (storedBefore ?? storedLabels));
    return { newLabels: newLabels + growth, storedLabels };
  }
}
