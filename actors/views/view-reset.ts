/**
 * Makes a view forget what was erased from its graph.
 *
 * The view cannot just be refreshed: it would publish the erased rows as removed, and a stateful step would keep what
 * it has learned from them. So it drops its last refresh, and is filled again without publishing. In place of a change
 * it publishes a reset, which has no rows and names its own version as `previous`:
 *
 *     {"version":9,"previous":9,"part":0,"reset":true,"removed":[],"added":[]}
 *
 * To any reader that holds an earlier version this is a gap, after which it queries the view again.
 */

import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Change } from '../../protocol/messages/views.ts';
import type { ChangeLog } from '../../storage/changes.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { LiveView } from './live-view.ts';

/** Says whether the graph has had an erasure that the view has not followed yet. */
export const needsReset = (view: StoredView, { manifest }: GraphVersion): boolean =>
  (manifest.erasedAt ?? 0) > (view.erasedAt ?? 0);

/** Says whether a view has been reset, and has yet to be filled again. Its watchers get those rows by a query. */
export const isRefilling = ({ base, published }: StoredView): boolean => !base && published > 0;

/** Resets a view. After a crash half way it is run again, and the outbox does not repeat the message. */
export async function resetView(view: LiveView, graph: GraphVersion, changes: ChangeLog): Promise<void> {
  const version = graph.manifest.erasedAt ?? 0;
  const { base, letters: _unpublished, ...rest } = view.current;
  const hasHadRows = base !== undefined || isRefilling(view.current);

  if (hasHadRows && !view.isAuto) {
    await changes.purgeIfAlone(graph.name, version);
    const reset: Change = { version, previous: version, part: 0, reset: true, removed: [], added: [] };
    await view.outbox.publishAfterPurge({ version, count: 1, inline: [Buffer.from(JSON.stringify(reset))] });
  }

  const emptied = { ...rest, erasedAt: version, published: hasHadRows ? version : rest.published };
  if (view.record.stored) await view.record.save(emptied);
  view.record.setCurrent(emptied);
  view.lastAttempt = undefined;
  Object.assign(view.stats, { rows: 0, bytes: 0, notices: [] });
  view.changed.notify();
}
