/**
 * One shard's work in taking a view to a new version of its graph.
 *
 * At best, every shard still has the state that the last refresh left, and advances it by the changes. If any shard
 * lacks it, as after a restart, all compute the view from scratch. Watchers must see only what has changed even then.
 * So the rows from before are found too: in memory, in storage, or by computing the old version once more.
 */

import { reserve } from '../../columns/allocation.ts';
import { indicesWhere } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { compactTableInChunks, emptyTable, slices, type Table, takeRows } from '../../columns/table.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { Runner } from '../../engine/planning/execute.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { Content, changesBetween } from '../../engine/views/content.ts';
import { fixedSteps } from '../../engine/views/fixed-options.ts';
import { type Advanced, Maintainer } from '../../engine/views/maintainer.ts';
import { planMaintenance } from '../../engine/views/strategy.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { ModelIds, Refresh, RefreshResult, SavedRows, ViewBase } from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { ColdStorage } from '../../storage/part-store.ts';
import { contentOfBlobs, readRowBlobs, type ShardBlobs, writeRowBlob } from './saved-rows.ts';
import type { ViewState } from './view-states.ts';

/** What a refresh needs from the job that runs it. */
export interface RefreshServices {
  readonly cold?: ColdStorage;
  pluginsWith(models?: ModelIds): Promise<Plugins>;
  drive<T>(program: Program<T>): Promise<T>;
  /** Says how much of the last refresh this one keeps, which counts against its memory limit. */
  inheritMemory(byteCount: number): void;
  sendRound(pages: Iterable<Table>): Promise<void>;
  readVersion(graph: GraphVersion): Promise<ShardVersion>;
  runnerFor(shardVersion: ShardVersion): Runner;
}

/** What all shards have left of the last refresh. They must all take the same course, so they settle this first. */
interface Agreement {
  readonly hasContent: boolean;
  readonly hasMaintainer: boolean;
  /** Whether every maintainer can be taken on to the new version. */
  readonly canAdvance: boolean;
}

interface Computed extends Advanced {
  readonly maintainer: Maintainer;
}

const modelsText = (models?: ModelIds): string => [...(models ?? [])].join();

/** Watchers can only remove the rows that they have, so a base is computed again with the arithmetic that it had. */
const withArithmeticOf = (base: ViewBase, plugins: Plugins): Plugins => ({
  ...plugins,
  hasBinarySums: !base.hasDecimalSums,
  hasRoundedArithmetic: !base.hasExactArithmetic,
});

/** Yields the changed rows whose weights have this sign, in pages. */
function* pagesWithSign(changes: readonly Table[], sign: number): Generator<Table> {
  for (const table of changes) {
    for (const batch of slices(table, BATCH_ROWS)) {
      const rows = indicesWhere(batch.rowCount, (row) => Math.sign(batch.weights?.[row] ?? 1) === sign);
      yield takeRows(batch, rows);
    }
  }
}

/** Returns a view's rows as they are stored. */
function* roundsToSave({ rounds }: Content): Chunked<Table[][]> {
  const compacted = yield* mapInChunks(rounds, (round) => mapInChunks(round, compactTableInChunks));
  // Storing them takes a copy.
  reserve(bytesOf(compacted));
  return compacted;
}

export class ShardRefresh {
  /** The maintainer that the last refresh left on this shard. */
  private previousMaintainer?: Maintainer;
  private agreement: Agreement = { hasContent: false, hasMaintainer: false, canAdvance: false };

  constructor(
    private readonly task: Refresh,
    private readonly shardVersion: ShardVersion,
    private readonly previous: ViewState | undefined,
    private readonly services: RefreshServices,
  ) {}

  async run(): Promise<{ state: ViewState; result: RefreshResult }> {
    const { task, shardVersion, services } = this;
    const { base, refreshId } = task;
    const plugins = await services.pluginsWith(task.models);
    this.takeOverMaintainer();
    const messagesBefore = this.previousMaintainer?.messageCount ?? 0;
    this.agreement = await this.agreeOnState();

    // The version stays the same when the view is only being built again on other workers.
    const isSameVersion = base?.graph.manifest.version === shardVersion.manifest.version;
    const runner = services.runnerFor(shardVersion);
    const newSteps = isSameVersion
      ? undefined
      : await services.drive(fixedSteps(task.chain as StepRequest[], shardVersion, runner, registry, plugins));

    const advanced = isSameVersion || newSteps ? undefined : await this.tryToAdvance(runner);
    const pluginsOfVersion = isSameVersion ? withArithmeticOf(base, plugins) : plugins;
    const computed =
      advanced ?? (await this.computeFromScratch(newSteps ?? task.chain, shardVersion, pluginsOfVersion));
    const { maintainer } = computed;

    // Computing a version again can give other digits, or another choice of rows, than watchers already have.
    const keepsSavedRows = isSameVersion && !!base.saved;
    const content = computed.content && !keepsSavedRows ? computed.content : await this.previousContent();
    if (keepsSavedRows) content.graph = computed.content?.graph;
    // A release that recomputed this view may have saved other digits than its operators hold. So those are compared.
    const changesOfOperators = base?.saved ? undefined : computed.changes;
    const changes = computed.content ? changesOfOperators : content.empty;

    if (this.previous) await services.drive(content.indexLike(this.previous.content));
    if (task.publishesChanges && !isSameVersion) await this.sendChanges(content, changes);

    const stillValid = keepsSavedRows || changes ? base?.saved : undefined;
    const saved = stillValid ?? (await this.saveRowsIfNeeded(content, maintainer));

    const messages = maintainer.messageCount - (maintainer === this.previousMaintainer ? messagesBefore : 0);
    return {
      state: { refreshId, content, maintainer },
      result: { ...content.size, steps: newSteps, isFromScratch: !advanced || !changes, saved, messages },
    };
  }

  /** A refresh that is cut short leaves the maintainer half changed, so no later one may find it in the old state. */
  private takeOverMaintainer(): void {
    if (!this.previous) return;
    this.previousMaintainer = this.previous.maintainer;
    this.previous.maintainer = undefined;
  }

  private async agreeOnState(): Promise<Agreement> {
    const { task, previousMaintainer: maintainer } = this;
    const { shard, manifest } = this.shardVersion;
    const hasSameModels = modelsText(task.models) === modelsText(task.base?.models);
    const hasSameArithmetic = task.base?.hasExactArithmetic === true;
    const vote: Agreement = {
      hasContent: !!this.previous,
      hasMaintainer: !!maintainer,
      canAdvance: hasSameModels && hasSameArithmetic && !!maintainer?.canReach(manifest),
    };

    const votes = await this.services.drive(allGather(shard, vote));
    return {
      hasContent: votes.every(({ hasContent }) => hasContent),
      hasMaintainer: votes.every(({ hasMaintainer }) => hasMaintainer),
      canAdvance: votes.every(({ canAdvance }) => canAdvance),
    };
  }

  /** Takes the old maintainer on to the new version. Returns nothing if the view has to start afresh. */
  private async tryToAdvance(runner: Runner): Promise<Computed | undefined> {
    const maintainer = this.previousMaintainer;
    if (!maintainer || !this.agreement.canAdvance) return undefined;
    // Otherwise a view could grow without bound, by a little in each refresh.
    this.services.inheritMemory(maintainer.heldBytes);
    const advanced = await this.services.drive(maintainer.advance(this.shardVersion, runner));
    return advanced && { ...advanced, maintainer };
  }

  private async computeFromScratch(steps: unknown, shardVersion: ShardVersion, plugins: Plugins): Promise<Computed> {
    const { drive, runnerFor } = this.services;
    const { shard, manifest } = shardVersion;
    const maintainer = new Maintainer(planMaintenance(steps, manifest, { registry, plugins, shard }), shard);

    // The result of a step with a state depends on its past, which is carried over unless the steps have changed.
    if (maintainer.state && steps === this.task.chain) {
      const past = await this.pastState();
      const sample = past?.sample ?? maintainer.state.unsaved;
      if (past && sample) await drive(maintainer.state.restore(past.states, sample));
    }

    const advanced = (await drive(maintainer.advance(shardVersion, runnerFor(shardVersion)))) as Advanced;
    return { ...advanced, maintainer };
  }

  /**
   * Returns the states that this shard is to restore, and any one state.
   * They come from memory, or else from storage.
   */
  private async pastState(): Promise<{ states: unknown[]; sample: unknown } | undefined> {
    const inMemory = this.previousMaintainer?.state;
    if (inMemory && this.agreement.hasMaintainer) {
      const state = inMemory.save();
      return { states: [state], sample: state };
    }
    const stored = await this.readSavedRows();
    return stored && { states: stored.blobs.map(({ memory }) => memory), sample: stored.sample.memory };
  }

  /** Returns the rows that the view had before this refresh. */
  private async previousContent(): Promise<Content> {
    const { task, previous, services } = this;
    const { shard } = this.shardVersion;
    if (previous && this.agreement.hasContent) return previous.content;
    if (!task.base) return new Content(shard, emptyTable(new Map()));

    const stored = await this.readSavedRows();
    if (stored) return contentOfBlobs(shard, stored);

    const baseVersion = await services.readVersion(task.base.graph);
    const basePlugins = withArithmeticOf(task.base, await services.pluginsWith(task.base.models));
    const { content } = await this.computeFromScratch(task.chain, baseVersion, basePlugins);
    // No state was stored, so nothing can have been left as it was.
    return content as Content;
  }

  private async readSavedRows(): Promise<ShardBlobs | undefined> {
    const saved = this.task.base?.saved;
    const { cold } = this.services;
    return saved && cold && readRowBlobs(cold, saved, this.shardVersion.shard);
  }

  /**
   * Sends all removals in one round, and then all additions.
   * Unless the changes are known, it finds them by comparing.
   */
  private async sendChanges(content: Content, knownChanges?: Table): Promise<void> {
    const { drive, sendRound } = this.services;
    const changes = knownChanges ? [knownChanges] : await drive(changesBetween(await this.previousContent(), content));
    await sendRound(pagesWithSign(changes, -1));
    await sendRound(pagesWithSign(changes, 1));
  }

  /** Stores the rows of a view with steps that are run again, since a later run might not give the very same rows. */
  private async saveRowsIfNeeded(content: Content, maintainer: Maintainer): Promise<SavedRows | undefined> {
    const { cold } = this.services;
    if (!cold || !this.task.savesRows || !maintainer.isRecomputed) return undefined;
    return writeRowBlob(cold, this.task.refreshId, this.shardVersion.shard, {
      empty: content.empty,
      rounds: await this.services.drive(roundsToSave(content)),
      memory: maintainer.state?.save(),
    });
  }
}
