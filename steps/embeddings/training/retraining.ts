/** `train` in a view: it runs when the view is made, and again whenever enough new labels have come. */
import { sum } from '../../../columns/arrays.ts';
import { isNull } from '../../../columns/column.ts';
import { assemble } from '../../../engine/history/assemble.ts';
import { addedSince, sizesOf } from '../../../engine/history/changes.ts';
import type { ShardVersion } from '../../../engine/history/shard-rows.ts';
import type { Rows } from '../../../engine/rows.ts';
import { locally, type Program, sumOfAll } from '../../../engine/superstep/program.ts';
import type { StatefulStep } from '../../../engine/views/incremental.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { Block } from '../../../graph/stored/batch.ts';

/** The rows that have any of the properties, or all rows if none is named. */
function labelCount({ count, properties }: Block, names: readonly string[]): number {
  const columns = names.flatMap((name) => properties.get(name)?.values ?? []);
  let found = 0;
  for (let row = 0; row < count; row++)
    found += Number(names.length === 0 || columns.some((column) => !isNull(column, row)));
  return found;
}

export class Retraining implements StatefulStep {
  private fresh = 0;
  private reached?: { sizes: ReturnType<typeof sizesOf>; version: number };

  constructor(
    private readonly kind: 'vertex' | 'edge',
    private readonly names: readonly string[],
    private readonly enough: number,
    private readonly train: (graph: Graph) => Program<Rows>,
  ) {}

  /** A view that has lost its state just trains again. */
  save(): undefined {
    return undefined;
  }

  restore(): Program<void> {
    return locally(undefined);
  }

  *advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Rows | 'unchanged'> {
    const { version, rewrittenAt } = snapshot.manifest;
    const reached = this.reached;
    this.reached = { sizes: sizesOf(snapshot), version };
    const added = reached && reached.version >= rewrittenAt ? addedSince(reached.sizes, snapshot, this.kind) : [];
    this.fresh += yield* sumOfAll(snapshot.shard, sum(added.map((block) => labelCount(block, this.names))));
    if (reached && this.fresh < this.enough) return 'unchanged';
    this.fresh = 0;
    return yield* this.train(yield* runSteps(yield* assemble(snapshot)));
  }
}
