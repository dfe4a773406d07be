/**
 * Keeps track of the graphs whose published events cannot be stored for lack of room. The event consumer goes on trying
 * them. Whoever waits for such events fails with the cause, since a query may neither hang nor answer without them.
 */

import { messageOf } from '../../columns/errors.ts';
import { failure } from '../../protocol/errors.ts';

interface Refusal {
  readonly cause: string;
  /** Its place among the refusals of all graphs. */
  readonly number: number;
  /** Whether the attempt before was refused too. After a single refusal, room is often made at once. */
  readonly isRepeated: boolean;
}

export class RefusedEvents {
  /** The number of refusals so far. */
  count = 0;
  private readonly latestByGraph = new Map<string, Refusal>();

  has(graph: string): boolean {
    return this.latestByGraph.has(graph);
  }

  add(graph: string, error: unknown): void {
    this.count++;
    this.latestByGraph.set(graph, { cause: messageOf(error), number: this.count, isRepeated: this.has(graph) });
  }

  clear(graph: string): void {
    this.latestByGraph.delete(graph);
  }

  /** Throws if a graph's events were refused again since `count` had that value. An older refusal may be stale. */
  throwIfRefusedSince(graph: string, count: number): void {
    const refusal = this.latestByGraph.get(graph);
    if (!refusal?.isRepeated || refusal.number <= count) return;
    throw failure(
      'full',
      `events that were published to ${graph} are kept, but cannot be stored yet: ${refusal.cause}`,
    );
  }
}
