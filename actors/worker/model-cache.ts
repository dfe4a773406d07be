/** The models that a worker has lately used. It asks the coordinator for others. */
import type { Bus } from '../../protocol/bus.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';

const KEPT = 16;

export class ModelCache {
  private readonly known = new Map<string, Uint8Array>();

  constructor(private readonly bus: Bus) {}

  async bytesOf(ids: ModelIds | undefined, home: string): Promise<Map<string, Uint8Array>> {
    const models = new Map<string, Uint8Array>();
    for (const [name, id] of ids ?? []) {
      const bytes = this.known.get(id) ?? (await this.bus.ask(home, 'models', 'fetch', { id }));
      this.known.delete(id);
      this.known.set(id, bytes);
      if (this.known.size > KEPT) this.known.delete(this.known.keys().next().value as string);
      models.set(name, bytes);
    }
    return models;
  }
}
