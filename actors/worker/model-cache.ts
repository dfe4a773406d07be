/**
 * The models that a worker has used lately, each as the share of one shard.
 * It fetches others from the coordinator. The model with an id never changes.
 */

import type { Shard } from '../../graph/shard/cut.ts';
import type { Bus } from '../../protocol/bus.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';

const MAX_MODELS = 16;

export class ModelCache {
  /** The least recently used first. */
  private readonly bytesByKey = new Map<string, Uint8Array>();

  constructor(private readonly bus: Bus) {}

  /** Returns a shard's shares of a job's models, by the names that its chain uses. */
  async resolve(ids: ModelIds | undefined, shard: Shard, coordinatorNode: string): Promise<Map<string, Uint8Array>> {
    const models = new Map<string, Uint8Array>();
    for (const [name, id] of ids ?? []) {
      const key = `${id} ${shard.index}/${shard.count}`;
      const bytes = this.bytesByKey.get(key) ?? (await this.bus.ask(coordinatorNode, 'models', 'fetch', { id, shard }));
      this.markUsed(key, bytes);
      models.set(name, bytes);
    }
    return models;
  }

  private markUsed(key: string, bytes: Uint8Array): void {
    // A map keeps the order of insertion, so this moves the model to the end.
    this.bytesByKey.delete(key);
    this.bytesByKey.set(key, bytes);
    if (this.bytesByKey.size <= MAX_MODELS) return;
    const [oldest] = this.bytesByKey.keys();
    this.bytesByKey.delete(oldest);
  }
}
