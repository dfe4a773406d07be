/** The models of a service, by name. One that is replaced stays for as long as a job or a view's last refresh has it. */

import { InputError, listNames, quote, unknownName } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import { planView } from '../../engine/views/strategy.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import type { ModelStatus, ModelsMail } from '../../protocol/messages/models.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';
import { Mutex } from '../../protocol/mutex.ts';
import { inputWidthOf, outputWidthOf, parseModel } from '../../steps/embeddings/model.ts';
import { registry } from '../../steps/registry.ts';
import type { StoredModel, StoredView } from '../../storage/catalog.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { modelsIn, pluginsOf } from './model-names.ts';

type Message<Type extends keyof ModelsMail> = Body<ModelsMail[Type]>;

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

export class Models implements ModelsMail {
  private readonly turns = new Mutex();

  constructor(
    private readonly home: CoordinatorContext,
    private readonly views: () => readonly StoredView[],
    private readonly inJobs: () => readonly ModelIds[],
  ) {}

  /** Views that use it change over at a new version of their graph. If it does not fit one of them, nothing changes. */
  put({ name, bytes }: Message<'put'>): Promise<ModelStatus> {
    const { catalog, bus } = this.home;
    return this.turns.run(async () => {
      if (!GRAPH_NAME.test(name))
        throw new InputError(`${quote(name)} cannot name a model. Use up to 128 letters, digits, _ and -`);
      // It may lie in a larger message.
      const model = { id: catalog.newId(), name, bytes: new Uint8Array(bytes) };
      const [status, users] = [statusOf(model), this.usersOf(name)];
      for (const view of users) this.checkFit(view, model);
      await catalog.saveModel(model);
      for (const graph of new Set(users.map((view) => view.graph)))
        await bus.ask(bus.node, 'sequencer', 'touch', { graph });
      const used = [...this.views().map(({ base }) => base?.models), ...this.inJobs()].flatMap((ids) => [
        ...(ids?.values() ?? []),
      ]);
      await catalog.endModels(({ id, name: own }) => catalog.models.get(own)?.id !== id && !used.includes(id));
      return status;
    });
  }

  get({ name }: Message<'get'>): Uint8Array {
    const model = this.home.catalog.models.get(name);
    if (!model) throw failure('not_found', unknownName('model', name, this.home.catalog.models.keys()));
    return model.bytes;
  }

  fetch({ id }: Message<'fetch'>): Uint8Array {
    const model = this.home.catalog.allModels.get(id);
    if (!model) throw failure('not_found', 'a model was dropped before it could be used');
    return model.bytes;
  }

  list(): ModelStatus[] {
    return [...this.home.catalog.models.values()].map(statusOf).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  drop({ name }: Message<'drop'>): Promise<void> {
    return this.turns.run(async () => {
      const users = this.usersOf(name).map((view) => view.name);
      this.get({ name });
      if (users.length > 0)
        throw failure('conflict', `these views use the model ${quote(name)}: ${listNames(users)}. Drop them first`);
      await this.home.catalog.endModels((model) => model.name === name);
    });
  }

  private usersOf(name: string): StoredView[] {
    return this.views().filter(({ steps }) => modelsIn(steps).includes(name));
  }

  private checkFit({ name: view, graph, steps, base }: StoredView, { name, bytes }: StoredModel): void {
    const [old, plugins] = [this.home.catalog.models.get(name), pluginsOf(this.home)];
    try {
      const [before, after] = [old?.bytes ?? bytes, bytes].map((each) => inputWidthOf(parseModel(each)));
      if (before !== after && !parseModel(bytes).inputs)
        throw new InputError(
          `the tensor "convs.0.lin_r.weight" takes features of shape [${after}], but those of the view are [${before}]`,
        );
      if (base)
        planView(steps, this.home.catalog.named(graph).manifest, registry, {
          ...plugins,
          models: new Map([...plugins.models, [name, bytes]]),
        });
    } catch (error) {
      throw within(`the view "${view}" keeps its model`, error);
    }
  }
}
