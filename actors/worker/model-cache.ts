/**
 * The models that a worker has used lately.
 * It fetches others from the coordinator. The model with an id never changes.
 */

import type { Bus } from '../../protocol/bus.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';

const MAX_MODELS = 16;

export class ModelCache {
  /** The least recently used first. */
  private readonly bytesById = new Map<string, Uint8Array>();

  constructor(private readonly bus: Bus) {}

  /** Returns the files of a job's models, by the names that its chain uses. */
  async resolve(ids: ModelIds | undefined, coordinatorNode: string): Promise<Map<string, Uint8Array>> {
    const models = new Map<string, Uint8Array>();
    for (const [name, id] of ids ?? []) {
      const bytes = this.bytesById.get(id) ?? (await this.bus.ask(coordinatorNode, 'models', 'fetch', { id }));
      this.markUsed(id, bytes);
      models.set(name, bytes);
    }
    return models;
  }

  private markUsed(id: string, bytes: Uint8Array): void {
    // A map keeps the order of insertion, so this moves the model to the end.
    this.bytesById.delete(id);
    this.bytesById.set(id, bytes);
    if (this.bytesById.size <= MAX_MODELS) return;
    const [oldest] = this.bytesById.keys();
    this.bytesById.delete(oldest);
  }
}
