/** One shard's part in taking a view to a new version. Whatever state a worker lacks is made again, and watchers see only changes. */

import { indicesWhere } from '../../columns/arrays.ts';
import { compactTable, emptyTable, slices, type Table, takeRows } from '../../columns/table.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { Runner } from '../../engine/planning/execute.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { Content, changesBetween } from '../../engine/views/content.ts';
import { fixedSteps } from '../../engine/views/fixed-options.ts';
import { type Advanced, Maintainer } from '../../engine/views/maintainer.ts';
import { planView } from '../../engine/views/strategy.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Held, ModelIds, Refresh } from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { ColdStorage } from '../../storage/part-store.ts';
import type { Shelved } from './view-states.ts';

export interface Desk {
  pluginsWith(models?: ModelIds): Promise<Plugins>;
  readonly cold?: ColdStorage;
  drive<T>(program: Program<T>): Promise<T>;
  /** Sends one round of pages. */
  send(pages: Iterable<Table>): Promise<void>;
  snapshotOf(graph: GraphVersion): Promise<ShardVersion>;
  runnerFor(snapshot: ShardVersion): Runner;
}

interface Piece {
  readonly empty: Table;
  readonly rounds: readonly (readonly Table[])[];
  readonly memory?: unknown;
}

/** This shard's pieces, and any one. Neighbouring pieces go to the same shard, so that rows stay in order on any number of shards. */
async function piecesOf(
  shard: Shard,
  { stamp, pieces }: NonNullable<Held['saved']>,
  cold: ColdStorage,
): Promise<[Piece[], Piece]> {
  const places = indicesWhere(pieces, (piece) => Math.floor((piece * shard.count) / pieces) === shard.index);
  const read = (piece: number) => cold.pieces().get(`${stamp}.rows`, piece) as Promise<Piece>;
  const own = await Promise.all(Array.from(places, read));
  return [own, own[0] ?? (await read(0))];
}

function* pagesOf(changes: readonly Table[], sign: number): Generator<Table> {
  for (const table of changes) {
    const rows = indicesWhere(table.rowCount, (row) => Math.sign(table.weights?.[row] ?? 1) === sign);
    yield* slices(takeRows(table, rows), BATCH_ROWS);
  }
}

export async function refresh(
  task: Refresh,
  snapshot: ShardVersion,
  old: Shelved | undefined,
  desk: Desk,
): Promise<[Shelved, Held]> {
  const { stamp, base } = task;
  const { drive, cold } = desk;
  const plugins = await desk.pluginsWith(task.models);
  const { shard, manifest } = snapshot;
  // A refresh that is cut short leaves the state half changed.
  let maintainer = old?.maintainer;
  if (old) old.maintainer = undefined;
  const hasSameModels = String([...(task.models ?? [])]) === String([...(base?.models ?? [])]);
  const [first, messagesBefore] = [maintainer, maintainer?.messageCount ?? 0];
  const votes = await drive(allGather(shard, [!!old, !!maintainer, hasSameModels && !!maintainer?.canReach(manifest)]));
  const [hasContent, hasState, canAdvance] = [0, 1, 2].map((at) => votes.every((vote) => vote[at]));
  const stored = () => base?.saved && cold && piecesOf(shard, base.saved, cold);

  async function fill(steps: unknown, from: ShardVersion, own = plugins): Promise<[Maintainer, Advanced]> {
    const fresh = new Maintainer(planView(steps, from.manifest, registry, own), shard);
    if (fresh.memory && steps === task.chain) {
      const kept = hasState && maintainer?.memory && { memory: maintainer.memory.save() };
      const [own, sample] = (kept ? [[kept], kept] : await stored()) ?? [];
      if (own && sample?.memory)
        await drive(
          fresh.memory.restore(
            own.map(({ memory }) => memory),
            sample.memory,
          ),
        );
    }
    return [fresh, (await drive(fresh.advance(from, desk.runnerFor(from)))) as Advanced];
  }

  async function contentBefore(): Promise<Content> {
    if (old && hasContent) return old.content;
    if (!base) return new Content(shard, emptyTable(new Map()));
    const [own, sample] = (await stored()) ?? [];
    if (own && sample)
      return new Content(
        shard,
        sample.empty,
        sample.rounds.map((_, round) => own.flatMap(({ rounds }) => rounds[round])),
      );
    return (await fill(task.chain, await desk.snapshotOf(base.graph), await desk.pluginsWith(base.models)))[1].content;
  }

  const isSameVersion = base?.graph.manifest.version === manifest.version;
  const runner = desk.runnerFor(snapshot);
  const steps = isSameVersion
    ? undefined
    : await drive(fixedSteps(task.chain as StepRequest[], snapshot, runner, registry, plugins));
  let result =
    maintainer && canAdvance && !steps && !isSameVersion
      ? await drive(maintainer.advance(snapshot, runner))
      : undefined;
  const isWhole = !result?.changes;
  if (!result) [maintainer, result] = await fill(steps ?? task.chain, snapshot);
  // Running it again can give other digits, or another choice of rows, than watchers have.
  const isRestored = isSameVersion && !!base.saved;
  const content = isRestored ? Object.assign(await contentBefore(), { graph: result.content.graph }) : result.content;
  if (task.publishes && !isSameVersion) {
    const changes = result.changes ? [result.changes] : await drive(changesBetween(await contentBefore(), content));
    for (const sign of [-1, 1]) await desk.send(pagesOf(changes, sign));
  }
  let saved = isRestored || result.changes ? base?.saved : undefined;
  if (cold && task.saves && maintainer?.isRerun && !saved) {
    const rounds = content.rounds.map((round) => round.map(compactTable));
    await cold.pieces().put(`${stamp}.rows`, shard.index, {
      empty: content.empty,
      rounds,
      memory: maintainer.memory?.save(),
    } satisfies Piece);
    saved = { stamp, pieces: shard.count };
  }
  const messages = (maintainer?.messageCount ?? 0) - (maintainer === first ? messagesBefore : 0);
  if (isRestored) maintainer?.shows(content);
  return [
    { stamp, content, maintainer },
    { ...content.size, steps, isWhole, saved, messages },
  ];
}
