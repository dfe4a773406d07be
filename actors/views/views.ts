/** The views of all graphs: creating and dropping them, bringing them to a query's version, and feeding watchers. */

import { sum } from '../../columns/arrays.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { checkChain, withSeeds } from '../../engine/planning/request.ts';
import type { KnownView, Plan } from '../../engine/step.ts';
import { GRAPH_NAME, type GraphVersion } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { MAX_VIEWS, WATCH_POLL_MS } from '../../protocol/limits.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { Query } from '../../protocol/messages/runs.ts';
import type { ViewsMail } from '../../protocol/messages/views.ts';
import { MutexByName } from '../../protocol/mutex.ts';
import { changesSubject } from '../../protocol/subjects.ts';
import { registry } from '../../steps/registry.ts';
import { SEVERAL_ROWS } from '../../steps/tables/vertices.ts';
import type { StoredView } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Advisor } from './advisor.ts';
import { modelIdsFor, pluginsOf } from './model-names.ts';
import { type Launch, ViewRefresher } from './view-refresher.ts';

type Message<Type extends keyof ViewsMail> = Body<ViewsMail[Type]>;

/** A view is made for a shape once so many queries have had it. */
const AUTO_AFTER_QUERIES = 2;

export class Views implements ViewsMail {
  private readonly keepers = new Set<ViewRefresher>();
  /** A name is used again only once the old view's changes are gone. */
  private readonly turns = new MutexByName();
  private readonly advisor: Advisor;
  /** Views that were made automatically, and turned out too large. */
  private refused: StoredView['steps'][] = [];
  private autoCount = 0;

  constructor(
    private readonly home: CoordinatorContext,
    private readonly launch: Launch,
  ) {
    const { catalog, roster, plugins } = home;
    this.advisor = new Advisor(plugins);
    for (const view of catalog.inheritedViews.values()) this.keep(view, false);
    catalog.inheritedViews.clear();
    catalog.onChange.push(() => this.wake());
    roster.onChange.push(() => {
      this.wake();
      this.retain();
    });
    this.wake();
  }

  async create({ graph: name, name: viewName, steps }: Message<'create'>) {
    if (!GRAPH_NAME.test(viewName))
      throw new InputError(`${quote(viewName)} cannot name a view. Use up to 128 letters, digits, _ and -`);
    const checked = checkChain(registry, steps);
    if (checked.length === 0) throw new InputError('a view needs at least one step');
    const banned = checked.find(({ step }) => step.name === 'view' || step.name === 'sql');
    if (banned) throw new InputError(`a view cannot have the step \`${banned.step.name}\``);
    if (checked.some(({ options: { model, save } }) => model instanceof Uint8Array || !GRAPH_NAME.test(String(save))))
      throw new InputError('a view takes and saves models by name. `tidegraph model put` stores one');
    await this.home.caughtUp(name);
    const picked: string[] = [];
    const keeper = await this.turns.run(`${name}.${viewName}`, async () => {
      const graph = this.home.catalog.named(name);
      const known = this.of(graph).find(({ view }) => view.name === viewName);
      // Asking again does no harm, so that a request whose reply was lost can be repeated.
      if (known && JSON.stringify(known.view.asked) === JSON.stringify(steps)) return known;
      if (known) throw failure('conflict', `the view ${quote(viewName)} exists with other steps. Drop it first`);
      if (this.of(graph).length >= MAX_VIEWS) throw failure('conflict', `a graph has at most ${MAX_VIEWS} views`);
      const view = this.defined(graph, viewName, steps as StoredView['steps']);
      await this.home.changes.purge(changesSubject(name, viewName));
      return this.keep({ ...view, steps: withSeeds(registry, view.steps, picked) }, true);
    });
    try {
      await keeper.reach(this.home.catalog.named(name).manifest.version);
    } catch (error) {
      if (keeper.isNew) await this.remove(keeper);
      throw error;
    }
    return { ...keeper.status, notices: [...picked, ...keeper.notices] };
  }

  list({ graph }: Message<'list'>) {
    const keepers = graph === undefined ? [...this.keepers] : this.of(this.home.catalog.named(graph));
    return keepers
      .map(({ status }) => status)
      .sort((a, b) => (`${a.graph} ${a.name}` < `${b.graph} ${b.name}` ? -1 : 1));
  }

  drop({ graph, name }: Message<'drop'>): Promise<void> {
    return this.remove(this.named(graph, name));
  }

  suggest({ graph: name }: Message<'suggest'>) {
    const graph = this.home.catalog.named(name);
    return this.advisor.suggest(
      graph,
      this.of(graph).map(({ view }) => view.steps),
    );
  }

  async position({ graph, name }: Message<'position'>) {
    const keeper = this.named(graph, name);
    if (keeper.auto) throw new InputError(`the service made the view ${name} itself, and may drop it. Create your own`);
    keeper.isWatched = true;
    return { view: keeper.view.id, sequence: await keeper.outbox.sequence() };
  }

  async changes({ view, sequence, fault }: Message<'changes'>) {
    const keeper = [...this.keepers].find((each) => each.view.id === view);
    const deadline = performance.now() + WATCH_POLL_MS;
    for (;;) {
      if (!keeper || keeper.isDropped) throw failure('not_found', 'the view was dropped');
      const news = keeper.changed.next(Math.max(0, deadline - performance.now()));
      if ((await keeper.outbox.sequence()) > sequence) {
        const entry = await this.home.changes.next(keeper.outbox.subject, sequence);
        return { lost: !entry, ...entry };
      }
      const { state, message } = keeper.status;
      const faultNow = (state === 'failed' && message) || undefined;
      if (faultNow !== fault || !(await news)) return { fault: faultNow };
    }
  }

  /**
   * Plans a query. If views can serve it, it waits until they have caught up, and then reads the version that they hold, since
   * the graph may have gone on meanwhile.
   */
  async plan(name: string, steps: unknown, waits = true): Promise<{ graph: GraphVersion; plan: Plan; task: Query }> {
    const { catalog } = this.home;
    // A view that has been waiting for rows has no columns until it is filled.
    const [first] = Array.isArray(steps) ? steps : [];
    const read = first?.op === 'view' && typeof first.name === 'string' && this.named(name, first.name);
    if (read && !read.view.base) await read.reach(catalog.named(name).manifest.version);
    let graph: GraphVersion = catalog.named(name);
    let keepers = this.of(graph).filter(({ isNew }) => !isNew);
    const planned = () =>
      planChain(steps, {
        registry,
        plugins: pluginsOf(this.home),
        schema: graph.manifest.schema,
        views: keepers.map(({ known }) => known),
      });
    let plan = planned();
    const keeperOf = ({ id }: KnownView) => keepers.filter(({ view }) => view.id === id);
    const [used, named] = [plan.views.flatMap(keeperOf), plan.namedViews.flatMap(keeperOf)];
    if (waits && used.length > 0) {
      const { version } = graph.manifest;
      const reached = await Promise.all(
        used.map((keeper) => {
          keeper.usedAt = performance.now();
          return keeper.reach(version).then(
            () => keeper.view.base ?? [],
            (error) => (named.includes(keeper) ? Promise.reject(error) : []),
          );
        }),
      );
      const held = used.flatMap(({ view }, at) => (Array.isArray(reached[at]) ? [] : (view.base?.graph ?? [])));
      const latest = catalog.named(name);
      graph = held.find(({ manifest }) => manifest.version === latest.manifest.version) ? latest : (held[0] ?? latest);
    }
    keepers = [...new Set([...used, ...named])];
    if (keepers.length > 0) plan = planned();
    const isHeld = ({ view }: ViewRefresher): boolean => view.base?.graph.manifest.version === graph.manifest.version;
    const views = keepers.map((each) => ({
      ...each.known,
      refreshId: isHeld(each) ? each.known.refreshId : undefined,
    }));
    return {
      graph,
      plan,
      task: { steps, views, models: modelIdsFor(this.home, steps, ...views.map((view) => view.steps)) },
    };
  }

  get all(): StoredView[] {
    return [...this.keepers].map(({ view }) => view);
  }

  /** A query that goes on from a view's graph does not list the rows of its vertices. */
  noticesOf({ namedViews, shortcut }: Plan): string[] {
    return [...this.keepers]
      .flatMap(({ view, notices }) => (namedViews.some(({ id }) => id === view.id) ? notices : []))
      .filter((text) => !shortcut || text !== SEVERAL_ROWS);
  }

  /** Hears what a query has cost. */
  learn(graph: GraphVersion, profile: readonly StepProfile[]): void {
    const budget = this.home.viewBudgetBytes;
    if (!this.advisor.learn(graph, profile) || !budget || this.of(graph).length >= MAX_VIEWS) return;
    const known = [...this.of(graph).map(({ view }) => view.steps), ...this.refused];
    const best = this.advisor.suggest(graph, known, budget).find(({ queries }) => queries >= AUTO_AFTER_QUERIES);
    if (!best) return;
    const isFree = (name: string): boolean => !this.of(graph).some(({ view }) => view.name === name);
    while (!isFree(`auto-${++this.autoCount}`));
    const keeper = this.keep(this.defined(graph, `auto-${this.autoCount}`, best.steps), true, true);
    keeper.reach(graph.manifest.version).catch(() => this.refuse(keeper));
  }

  private of({ key }: GraphVersion): ViewRefresher[] {
    return [...this.keepers].filter(({ view }) => view.key === key);
  }

  private named(graph: string, name: string): ViewRefresher {
    const all = this.of(this.home.catalog.named(graph));
    const keeper = all.find(({ view }) => view.name === name);
    if (!keeper)
      throw failure(
        'not_found',
        unknownName(
          'view',
          name,
          all.map(({ view }) => view.name),
        ),
      );
    return keeper;
  }

  private defined({ name: graph, key }: GraphVersion, name: string, steps: StoredView['steps']): StoredView {
    return { id: this.home.catalog.newId(), graph, key, name, steps, asked: steps, published: 0 };
  }

  private keep(view: StoredView, isNew: boolean, auto = false): ViewRefresher {
    const keeper = new ViewRefresher(this.home, this.launch, view, isNew, auto, () => auto && this.evict());
    this.keepers.add(keeper);
    return keeper;
  }

  private async remove(keeper: ViewRefresher): Promise<void> {
    if (!this.keepers.delete(keeper)) return;
    await this.turns.run(`${keeper.view.graph}.${keeper.view.name}`, () => keeper.drop());
    this.retain();
  }

  /** A removal that fails has ended the coordinator, or left changes that the next view of that name purges. */
  private discard(keeper: ViewRefresher): void {
    this.remove(keeper).catch(() => undefined);
  }

  private refuse(keeper: ViewRefresher): void {
    if (this.keepers.has(keeper)) this.refused = [...this.refused.slice(-MAX_VIEWS), keeper.view.steps];
    this.discard(keeper);
  }

  /** Drops automatic views, the one unused for longest first, until they fit the budget. */
  private evict(): void {
    const { viewBudgetBytes: budget = 0 } = this.home;
    for (const keeper of this.keepers) if (keeper.auto && keeper.size.bytes > budget) this.refuse(keeper);
    const autos = [...this.keepers].filter(({ auto }) => auto).sort((a, b) => b.usedAt - a.usedAt);
    while (sum(autos.map(({ size }) => size.bytes)) > budget) this.discard(autos.pop() as ViewRefresher);
  }

  private wake(): void {
    for (const keeper of this.keepers) {
      if (this.home.catalog.graphs.get(keeper.view.graph)?.key === keeper.view.key) keeper.changed.notify();
      else this.discard(keeper);
    }
  }

  private retain(): void {
    const { bus, roster, catalog } = this.home;
    void roster.listening.then(() => {
      for (const { node } of roster.members) {
        const isThere = ({ graph }: StoredView): boolean =>
          catalog.graphs.has(graph) && roster.layoutOf(catalog.named(graph)).nodes.includes(node);
        const views = [...this.keepers].flatMap(({ view }) => (isThere(view) ? view.id : []));
        bus.tell(node, 'partition', 'retainViews', { views });
      }
    });
  }
}
