/** One shard's part in taking a view to a new version. Whatever state a worker lacks is made again, and watchers see only changes. */
import { indicesWhere } from '../../graph/arrays.ts';
import type { GraphVersion } from '../../graph/manifest.ts';
import { compactTable, emptyTable, slices, type Table, takeRows } from '../../graph/table.ts';
import type { Runner } from '../../operators/execute.ts';
import type { Snapshot } from '../../operators/history/log.ts';
import type { Plugins } from '../../operators/plugins.ts';
import type { StepRequest } from '../../operators/request.ts';
import { BATCH_ROWS } from '../../operators/rows.ts';
import { fromAll, type Program } from '../../operators/superstep/program.ts';
import { Content } from '../../operators/views/content.ts';
import { fixedSteps } from '../../operators/views/fixing.ts';
import { type Advanced, changesBetween, Maintainer } from '../../operators/views/maintainer.ts';
import { planView } from '../../operators/views/strategy.ts';
import type { Held, Refresh } from '../../protocol/messages.ts';
import type { ColdStorage } from '../../storage/part-store.ts';
import type { Shelved } from './view-shelf.ts';

export interface Desk {
  readonly plugins: Plugins;
  readonly cold?: ColdStorage;
  drive<T>(program: Program<T>): Promise<T>;
  /** Sends one round of pages. */
  send(pages: Iterable<Table>): Promise<void>;
  snapshotOf(graph: GraphVersion): Promise<Snapshot>;
  runnerFor(snapshot: Snapshot): Runner;
}

interface SavedContent {
  readonly empty: Table;
  readonly rounds: readonly (readonly Table[])[];
}

/** Neighbouring pieces go to the same shard, so that rows stay in order on any number of shards. */
async function restore({ shard }: Snapshot, stamp: string, count: number, cold: ColdStorage): Promise<Content> {
  const own = indicesWhere(count, (piece) => Math.floor((piece * shard.count) / count) === shard.index);
  const read = (piece: number) => cold.pieces().get(`${stamp}.rows`, piece) as Promise<SavedContent>;
  const pieces = await Promise.all(Array.from(own, read));
  const { empty, rounds } = pieces[0] ?? (await read(0));
  return new Content(
    shard,
    empty,
    rounds.map((_, round) => pieces.flatMap((piece) => piece.rounds[round])),
  );
}

function* pagesOf(changes: readonly Table[], sign: number): Generator<Table> {
  for (const table of changes) {
    const rows = indicesWhere(table.rowCount, (row) => Math.sign(table.weights?.[row] ?? 1) === sign);
    yield* slices(takeRows(table, rows), BATCH_ROWS);
  }
}

export async function refresh(
  task: Refresh,
  snapshot: Snapshot,
  old: Shelved | undefined,
  desk: Desk,
): Promise<[Shelved, Held]> {
  const { stamp, base } = task;
  const { drive, plugins, cold } = desk;
  const { shard, manifest } = snapshot;
  async function fill(steps: unknown, from: Snapshot): Promise<[Maintainer, Advanced]> {
    const fresh = new Maintainer(planView(steps, from.manifest, plugins));
    return [fresh, (await drive(fresh.advance(from, desk.runnerFor(from)))) as Advanced];
  }
  // A refresh that is cut short leaves the state half changed.
  let maintainer = old?.maintainer;
  if (old) old.maintainer = undefined;
  const votes = await drive(fromAll(shard, [!!old, !!maintainer?.canReach(manifest)]));
  const [hasContent, canAdvance] = [0, 1].map((at) => votes.every((vote) => vote[at]));
  async function contentBefore(): Promise<Content> {
    if (old && hasContent) return old.content;
    if (!base) return new Content(shard, emptyTable(new Map()));
    if (base.saved && cold) return restore(snapshot, base.stamp, base.saved, cold);
    return (await fill(task.chain, await desk.snapshotOf(base.graph)))[1].content;
  }

  const isSameVersion = base?.graph.manifest.version === manifest.version;
  const runner = desk.runnerFor(snapshot);
  const steps = isSameVersion
    ? undefined
    : await drive(fixedSteps(task.chain as StepRequest[], snapshot, runner, plugins));
  let result: Advanced | undefined;
  // Running it again could give other digits, or another choice of rows, than watchers have.
  if (isSameVersion && base.saved) [maintainer, result] = [undefined, { content: await contentBefore() }];
  else if (maintainer && canAdvance && !steps) result = await drive(maintainer.advance(snapshot, runner));
  const isWhole = !result || !!maintainer?.isRerun;
  if (!result) [maintainer, result] = await fill(steps ?? task.chain, snapshot);
  const { content } = result;
  if (task.publishes && !isSameVersion) {
    const changes = result.changes ? [result.changes] : await drive(changesBetween(await contentBefore(), content));
    for (const sign of [-1, 1]) await desk.send(pagesOf(changes, sign));
  }
  const saves = cold && task.saves && (maintainer?.isRerun ?? true);
  if (saves) {
    const rounds = content.rounds.map((round) => round.map(compactTable));
    await cold.pieces().put(`${stamp}.rows`, shard.index, { empty: content.empty, rounds } satisfies SavedContent);
  }
  return [
    { stamp, content, maintainer },
    { ...content.size, steps, isWhole, saved: saves ? shard.count : undefined },
  ];
}
