/**
 * What a worker holds of views: for each, the results of its last two refreshes on one shard. Queries and the next
 * refresh ask for a result by the id of its refresh, so they never get the rows of another version by mistake.
 */

import type { Content } from '../../engine/views/content.ts';
import type { Maintainer } from '../../engine/views/maintainer.ts';
import type { Assignment } from '../../graph/stored/manifest.ts';

export interface ViewState {
  readonly refreshId: string;
  /** This shard's rows of the view. */
  readonly content: Content;
  /** What takes the view to the next version. Only the latest state has one, until the next refresh takes it over. */
  maintainer?: Maintainer;
}

/** Identifies a shard across runs. The state of a view is of use only to the same shard of the same assignment. */
export type ShardKey = string;

export const shardKeyOf = (shard: number, assignment: Assignment): ShardKey => `${shard} ${assignment.join()}`;

export class ViewStates {
  private readonly byView = new Map<string, { shardKey: ShardKey; states: ViewState[] }>();

  find(viewId: string, shardKey: ShardKey, refreshId?: string): ViewState | undefined {
    const entry = this.byView.get(viewId);
    if (entry?.shardKey !== shardKey) return undefined;
    return entry.states.find((state) => state.refreshId === refreshId);
  }

  /**
   * Stores the result of a refresh. The state that it began from stays too: the coordinator may never commit the new
   * one, and a query for the old one may be on its way.
   */
  put(viewId: string, shardKey: ShardKey, state: ViewState, previous?: ViewState): void {
    this.byView.set(viewId, { shardKey, states: previous ? [state, previous] : [state] });
  }

  /** Lets go of all views but these. */
  retain(viewIds: readonly string[]): void {
    for (const viewId of this.byView.keys()) {
      if (!viewIds.includes(viewId)) this.byView.delete(viewId);
    }
  }
}
