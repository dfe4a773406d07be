/**
 * The actor for views. It creates, lists and drops them, hands their changes to watchers, and is the scheduler's way
 * to the rest of this folder: planning a query with views, and learning from what a query has cost.
 */

import { InputError, quote } from '../../columns/errors.ts';
import { checkChain, withSeeds } from '../../engine/planning/request.ts';
import type { Plan } from '../../engine/step.ts';
import { GRAPH_NAME, type GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { MAX_VIEWS, WATCH_POLL_MS } from '../../protocol/limits.ts';
import type { StepProfile, Steps } from '../../protocol/messages/plans.ts';
import type { ViewStatus } from '../../protocol/messages/status.ts';
import type { ViewMessages } from '../../protocol/messages/views.ts';
import { MutexByName } from '../../protocol/mutex.ts';
import { changesSubject } from '../../protocol/subjects.ts';
import { registry } from '../../steps/registry.ts';
import { SEVERAL_ROWS_NOTICE } from '../../steps/tables/vertices.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Advisor } from './advisor.ts';
import { AutoViews } from './auto-views.ts';
import type { LiveView } from './live-view.ts';
import { pluginsWithModels } from './model-names.ts';
import { type PlannedQuery, planQuery } from './plan-query.ts';
import { ViewNeeds } from './view-needs.ts';
import type { StartJob } from './view-refresher.ts';
import { needsReset } from './view-reset.ts';
import { ViewSet } from './view-set.ts';

type Message<Type extends keyof ViewMessages> = Body<ViewMessages[Type]>;

/** Throws unless a view can have this name and these steps. Whether the steps fit the graph shows only later. */
function checkDefinition(name: string, steps: unknown): void {
  if (!GRAPH_NAME.test(name)) {
    throw new InputError(`${quote(name)} cannot name a view. Use up to 128 letters, digits, _ and -`);
  }
  const checked = checkChain(registry, steps);
  if (checked.length === 0) throw new InputError('a view needs at least one step');

  const banned = checked.find(({ step }) => step.name === 'view' || step.name === 'sql');
  if (banned) throw new InputError(`a view cannot have the step \`${banned.step.name}\``);

  // A step without `save` passes, since "undefined" is a valid name.
  const usesModelFile = checked.some(
    ({ options: { model, save } }) => model instanceof Uint8Array || !GRAPH_NAME.test(String(save)),
  );
  if (usesModelFile) throw new InputError('a view takes and saves models by name. `tidegraph model put` stores one');
}

export class Views implements ViewMessages {
  private readonly views: ViewSet;
  private readonly advisor: Advisor;
  private readonly autoViews: AutoViews;
  /** For each graph, this keeps a view from being added between the check of a write and its commit. */
  private readonly writeLocks = new MutexByName();

  constructor(
    private readonly context: CoordinatorContext,
    startJob: StartJob,
  ) {
    this.views = new ViewSet(context, startJob);
    this.advisor = new Advisor(context.plugins);
    this.autoViews = new AutoViews(this.views, this.advisor, context.viewBudgetBytes);
  }

  get definitions(): StoredView[] {
    return this.views.all.map((view) => view.current);
  }

  async create({ graph: graphName, name, steps }: Message<'create'>) {
    const { catalog, changes } = this.context;
    checkDefinition(name, steps);
    await this.context.waitForPublishedEvents(graphName);

    const seedNotices: string[] = [];
    let isCreated = false;
    const view = await this.views.withNameLock(graphName, name, async () => {
      const graph = catalog.graphNamed(graphName);
      const existing = this.views.find(graph, name);
      // Asking again does no harm, so that a request whose reply was lost can be repeated.
      if (existing && JSON.stringify(existing.current.asked) === JSON.stringify(steps)) return existing;
      if (existing) throw failure('conflict', `the view ${quote(name)} exists with other steps. Drop it first`);
      if (this.views.ofGraph(graph).length >= MAX_VIEWS) {
        throw failure('conflict', `a graph has at most ${MAX_VIEWS} views`);
      }

      this.context.space?.admit({ bytes: 0 });
      const definition = this.views.define(graph, name, steps as Steps);
      // A crash may have left the changes of an earlier view of that name.
      await changes.purge(changesSubject(graphName, name));
      isCreated = true;
      const seeded = { ...definition, steps: withSeeds(registry, definition.steps, seedNotices) };
      return this.writeLocks.run(graphName, async () => this.views.add(seeded, 'created'));
    });

    try {
      await view.reach(catalog.graphNamed(graphName).manifest.version);
    } catch (error) {
      if (view.isNew) await this.views.remove(view);
      throw error;
    }
    if (isCreated) await this.removeUnlessItFits(view);
    return { ...view.status, notices: [...seedNotices, ...view.stats.notices] };
  }

  /** Runs a write that has to respect a graph's views. Those that the service made itself need nothing. */
  withNeeds<T>(graphName: string, write: (needs: ViewNeeds) => Promise<T>): Promise<T> {
    return this.writeLocks.run(graphName, () => {
      const graph = this.context.catalog.graphs.get(graphName);
      const views = graph ? this.views.ofGraph(graph).filter((view) => !view.isAuto) : [];
      const definitions = views.map((view) => view.current);
      return write(new ViewNeeds(definitions, () => pluginsWithModels(this.context)));
    });
  }

  list({ graph }: Message<'list'>) {
    const views = graph === undefined ? this.views.all : this.views.ofGraph(this.context.catalog.graphNamed(graph));
    const sortKey = (status: ViewStatus): string => `${status.graph} ${status.name}`;
    return views.map(({ status }) => status).sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
  }

  drop({ graph, name }: Message<'drop'>): Promise<void> {
    return this.views.remove(this.views.named(graph, name));
  }

  suggest({ graph: name }: Message<'suggest'>) {
    const graph = this.context.catalog.graphNamed(name);
    const existing = this.views.ofGraph(graph).map((view) => view.current.steps);
    return this.advisor.suggest(graph, existing);
  }

  async position({ graph, name }: Message<'position'>) {
    const view = this.views.named(graph, name);
    if (view.isAuto) throw new InputError(`the service made the view ${name} itself, and may drop it. Create your own`);
    view.isWatched = true;
    return { view: view.current.id, sequence: await view.outbox.lastSequence() };
  }

  async changes({ view: viewId, sequence, version = Infinity, fault: knownFault }: Message<'changes'>) {
    const view = this.views.all.find(({ current }) => current.id === viewId);
    const deadline = performance.now() + WATCH_POLL_MS;
    while (view && !view.isDropped) {
      // The wait begins before the look, or a change that came during the look would be missed.
      const nextChange = view.changed.next(Math.max(0, deadline - performance.now()));
      const { published, letters: unpublished } = view.current;
      if ((await view.outbox.lastSequence()) > sequence) {
        const entry = await this.context.changes.next(view.outbox.subject, sequence);
        return { lost: !entry, ...entry };
      }
      if (!unpublished && published > version) return { lost: true };

      const { state, message } = view.status;
      const fault = state === 'failed' && message ? message : undefined;
      if (fault !== knownFault) return { fault };
      const hasChanged = await nextChange;
      if (!hasChanged) return { fault };
    }
    throw failure('not_found', 'the view was dropped');
  }

  planQuery(graphName: string, steps: unknown, { waitsForViews }: { waitsForViews: boolean }): Promise<PlannedQuery> {
    return planQuery(this.context, this.views, { graphName, steps, waitsForViews });
  }

  /** Returns the notices of the views that a query names, since they hold for its result too. */
  noticesOf({ namedViews, shortcut }: Plan): string[] {
    const named = this.views.all.filter((view) => namedViews.some(({ id }) => id === view.current.id));
    const notices = named.flatMap((view) => view.stats.notices);
    // A query that goes on from a view's graph never lists the rows of its vertices, which this notice is about.
    return shortcut ? notices.filter((text) => text !== SEVERAL_ROWS_NOTICE) : notices;
  }

  /** Says whether all views of a graph have let go of what was erased from it. */
  haveForgottenErased(graph: GraphVersion): boolean {
    return !this.views.ofGraph(graph).some((view) => needsReset(view.current, graph));
  }

  /** Forgets the recent queries on a graph, and the views that were made for them. Their conditions may name ids. */
  forgetQueriesOn(graph: GraphVersion): void {
    this.advisor.forget(graph);
    for (const view of this.views.ofGraph(graph)) if (view.isAuto) this.views.removeInBackground(view);
  }

  /** Takes the profile of a query that has finished, and perhaps makes a view for its pattern. */
  learnFrom(graph: GraphVersion, profile: readonly StepProfile[]): void {
    const couldUseView = this.advisor.learn(graph, profile);
    if (couldUseView) this.autoViews.considerAdding(graph);
  }

  /** Removes a new view that has taken stored data past its memory budget, and then throws. */
  private async removeUnlessItFits(view: LiveView): Promise<void> {
    const { latestGraph, current } = view;
    const refusal = latestGraph && this.context.memory?.refusalOfView(latestGraph, current.name);
    if (!refusal) return;
    await this.views.remove(view);
    throw failure('too_large', refusal);
  }
}
