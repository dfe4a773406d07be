/**
 * The actor that stores trained models by name. A model that is replaced stays for as long as a job, or the last
 * refresh of a view, still uses it.
 */

import { InputError, listNames, quote, unknownName } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import { planMaintenance } from '../../engine/views/strategy.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import type { ModelMessages, ModelStatus } from '../../protocol/messages/models.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';
import { Mutex } from '../../protocol/mutex.ts';
import { shareOfModel } from '../../steps/embeddings/learnt-inputs.ts';
import { inputWidthOf, outputWidthOf, parseModel } from '../../steps/embeddings/model.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredModel, StoredView } from '../../storage/entries.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { modelNamesIn, pluginsWithModels } from './model-names.ts';

type Message<Type extends keyof ModelMessages> = Body<ModelMessages[Type]>;

/** Tells the actor who may be using a model. */
interface ModelUsers {
  views(): readonly StoredView[];
  modelsOfJobs(): readonly ModelIds[];
}

/** Describes a model, and throws if its file cannot be read. */
function statusOf({ name, bytes }: StoredModel): ModelStatus {
  const model = parseModel(bytes);
  const { layers, aggregator, task = null } = model;
  return {
    name,
    bytes: bytes.length,
    layers: layers.length,
    inputs: inputWidthOf(model),
    outputs: outputWidthOf(model),
    aggregator,
    task,
  };
}

export class Models implements ModelMessages {
  private readonly lock = new Mutex();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly users: ModelUsers,
  ) {}

  /** Stores a model. If it does not fit one of the views that use its name, nothing changes. */
  put({ name, bytes }: Message<'put'>): Promise<ModelStatus> {
    const { catalog, bus } = this.context;
    return this.lock.run(async () => {
      if (!GRAPH_NAME.test(name)) {
        throw new InputError(`${quote(name)} cannot name a model. Use up to 128 letters, digits, _ and -`);
      }
      // The bytes are copied, since they may lie in a larger message, which they would keep in memory.
      const model = { id: catalog.newId(), name, bytes: new Uint8Array(bytes) };
      const status = statusOf(model);
      const views = this.viewsUsing(name);
      for (const view of views) this.checkFit(view, model);

      this.context.space?.admit({ bytes: bytes.length });
      await catalog.models.save(model);
      // A view changes only from one version of its graph to the next, so the new model needs a new version.
      for (const graph of new Set(views.map((view) => view.graph))) {
        await bus.ask(bus.node, 'sequencer', 'touch', { graph });
      }
      await this.removeReplacedModels();
      return status;
    });
  }

  get({ name }: Message<'get'>): Uint8Array {
    return this.named(name).bytes;
  }

  fetch({ id, shard }: Message<'fetch'>): Uint8Array {
    const model = this.context.catalog.models.byId.get(id);
    if (!model) throw failure('not_found', 'a model was dropped before it could be used');
    return shareOfModel(model.bytes, { shardIndexes: [shard.index], shardCount: shard.count });
  }

  fetchLatest({ name, shard }: Message<'fetchLatest'>): { id: string; bytes: Uint8Array } {
    const { id } = this.named(name);
    return { id, bytes: this.fetch({ id, shard }) };
  }

  list(): ModelStatus[] {
    return [...this.context.catalog.models.byName.values()].map(statusOf).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  drop({ name }: Message<'drop'>): Promise<void> {
    return this.lock.run(async () => {
      // This throws if there is no such model.
      this.get({ name });
      const viewNames = this.viewsUsing(name).map((view) => view.name);
      if (viewNames.length > 0) {
        throw failure('conflict', `these views use the model ${quote(name)}: ${listNames(viewNames)}. Drop them first`);
      }
      await this.context.catalog.models.removeWhere((model) => model.name === name);
    });
  }

  private named(name: string): StoredModel {
    const { byName } = this.context.catalog.models;
    const model = byName.get(name);
    if (!model) throw failure('not_found', unknownName('model', name, byName.keys()));
    return model;
  }

  private viewsUsing(name: string): StoredView[] {
    return this.users.views().filter(({ steps }) => modelNamesIn(steps).includes(name));
  }

  /** Removes the models that have been replaced, and that nothing uses any more. */
  private removeReplacedModels(): Promise<void> {
    const { models } = this.context.catalog;
    const modelsOfViews = this.users.views().flatMap(({ base }) => base?.models ?? []);
    const idsInUse = new Set([...modelsOfViews, ...this.users.modelsOfJobs()].flatMap((ids) => [...ids.values()]));
    return models.removeWhere(({ id, name }) => models.byName.get(name)?.id !== id && !idsInUse.has(id));
  }

  /** Throws unless a view could go on with this model in place of the one that it has. */
  private checkFit(view: StoredView, { name, bytes }: StoredModel): void {
    const { catalog } = this.context;
    try {
      const oldWidth = inputWidthOf(parseModel(catalog.models.byName.get(name)?.bytes ?? bytes));
      const model = parseModel(bytes);
      const newWidth = inputWidthOf(model);
      // A model that brings its own input vectors does not depend on the features of the view.
      if (oldWidth !== newWidth && !model.inputs) {
        throw new InputError(
          `the tensor "convs.0.lin_r.weight" takes features of shape [${newWidth}], but those of the view are [${oldWidth}]`,
        );
      }
      if (!view.base) return;

      const plugins = pluginsWithModels(this.context);
      const models = new Map([...plugins.models, [name, bytes]]);
      planMaintenance(view.steps, catalog.graphNamed(view.graph).manifest, {
        registry,
        plugins: { ...plugins, models },
      });
    } catch (error) {
      throw within(`the view "${view.name}" keeps its model`, error);
    }
  }
}
