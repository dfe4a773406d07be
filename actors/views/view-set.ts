/**
 * The views of all graphs, each with its refresher. The set wakes the refreshers when a graph or the workers change,
 * drops the views of a graph that has gone, and tells the workers which views they can let go of.
 */

import { unknownName } from '../../columns/errors.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import type { Steps } from '../../protocol/messages/plans.ts';
import { MutexByName } from '../../protocol/mutex.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { LiveView } from './live-view.ts';
import type { ViewOrigin } from './view-record.ts';
import { type StartJob, ViewRefresher } from './view-refresher.ts';

export class ViewSet {
  private readonly refreshers = new Map<LiveView, ViewRefresher>();
  private readonly nameLocks = new MutexByName();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly startJob: StartJob,
  ) {
    const { catalog, workers } = context;
    for (const stored of catalog.inherited.views.values()) this.add(stored, 'inherited');
    catalog.inherited.views.clear();

    catalog.onChange.push(() => this.wakeRefreshers());
    workers.onChange.push(() => {
      this.wakeRefreshers();
      this.releaseOnWorkers();
    });
    this.wakeRefreshers();
  }

  get all(): LiveView[] {
    return [...this.refreshers.keys()];
  }

  has(view: LiveView): boolean {
    return this.refreshers.has(view);
  }

  ofGraph({ key }: GraphVersion): LiveView[] {
    return this.all.filter((view) => view.current.key === key);
  }

  find(graph: GraphVersion, name: string): LiveView | undefined {
    return this.ofGraph(graph).find((view) => view.current.name === name);
  }

  /** Returns a view, or throws an error that suggests the names that exist. */
  named(graphName: string, name: string): LiveView {
    const graph = this.context.catalog.graphNamed(graphName);
    const view = this.find(graph, name);
    if (view) return view;
    const names = this.ofGraph(graph).map((each) => each.current.name);
    throw failure('not_found', unknownName('view', name, names));
  }

  /** Returns the entry of a view that has never been refreshed. */
  define({ name: graph, key, manifest }: GraphVersion, name: string, steps: Steps): StoredView {
    const id = this.context.catalog.newId();
    return { id, graph, key, name, steps, asked: steps, published: 0, erasedAt: manifest.erasedAt };
  }

  /** Adds a view, and starts to refresh it. */
  add(definition: StoredView, origin: ViewOrigin, onRefreshed = (): void => undefined): LiveView {
    const view = new LiveView(this.context, definition, origin);
    const listeners = { onRefreshed, onOutgrown: () => this.releaseOnWorkers() };
    this.refreshers.set(view, new ViewRefresher(this.context, view, this.startJob, listeners));
    return view;
  }

  /**
   * Runs a task that creates or drops a view.
   * Under this lock, a name is used again only once its old changes are gone.
   */
  withNameLock<T>(graph: string, name: string, task: () => Promise<T>): Promise<T> {
    return this.nameLocks.run(`${graph}.${name}`, task);
  }

  async remove(view: LiveView): Promise<void> {
    const refresher = this.refreshers.get(view);
    if (!refresher) return;
    this.refreshers.delete(view);
    await this.withNameLock(view.current.graph, view.current.name, () => refresher.drop());
    this.releaseOnWorkers();
  }

  /** A removal that fails has either ended the coordinator, or left changes that the next view of that name purges. */
  removeInBackground(view: LiveView): void {
    this.remove(view).catch(() => undefined);
  }

  private wakeRefreshers(): void {
    for (const view of this.refreshers.keys()) {
      if (view.latestGraph) view.changed.notify();
      else this.removeInBackground(view);
    }
  }

  /**
   * Tells each worker to let go of all views but those of the graphs of which it holds parts.
   * It keeps none that has outgrown its memory.
   */
  private releaseOnWorkers(): void {
    const { bus, workers, catalog } = this.context;
    void workers.listening.then(() => {
      for (const { node } of workers.members) {
        const isOnWorker = ({ graph }: StoredView): boolean =>
          catalog.graphs.has(graph) && workers.layoutOf(catalog.graphNamed(graph)).nodes.includes(node);
        const held = this.all.filter(({ record }) => !record.isReleased);
        const viewIds = held.flatMap(({ current }) => (isOnWorker(current) ? current.id : []));
        bus.tell(node, 'partition', 'retainViews', { viewIds });
      }
    });
  }
}
