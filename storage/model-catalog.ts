/** The stored models of a service. As in the catalog of graphs, a change is visible only once the journal has it. */

import type { StoredModel } from './entries.ts';
import type { Journal } from './journal.ts';
import type { Unpin } from './sweeper.ts';

export class ModelCatalog {
  /** The latest model of each name. */
  readonly byName = new Map<string, StoredModel>();
  /** All models that may still be in use, replaced ones too, the oldest first. */
  readonly byId = new Map<string, StoredModel>();
  private readonly unpins = new Map<string, Unpin>();

  constructor(
    private readonly journal: Journal | undefined,
    private readonly pin: (id: string) => Unpin,
    inherited: Iterable<StoredModel>,
  ) {
    for (const model of inherited) this.makeVisible(model, pin(model.id));
  }

  async save(model: StoredModel): Promise<void> {
    const unpin = this.pin(model.id);
    await this.journal?.append(`model.${model.id}`, model).catch((error) => {
      unpin();
      throw error;
    });
    this.makeVisible(model, unpin);
  }

  /** Removes models. The oldest go first, so that a crash half way never brings back one that had been replaced. */
  async removeWhere(shouldRemove: (model: StoredModel) => boolean): Promise<void> {
    for (const { id, name } of [...this.byId.values()].filter(shouldRemove)) {
      await this.journal?.end(`model.${id}`);
      if (this.byName.get(name)?.id === id) this.byName.delete(name);
      this.byId.delete(id);
      this.unpins.get(id)?.();
      this.unpins.delete(id);
    }
  }

  private makeVisible(model: StoredModel, unpin: Unpin): void {
    this.byName.set(model.name, model);
    this.byId.set(model.id, model);
    this.unpins.set(model.id, unpin);
  }
}
