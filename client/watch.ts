/**
 * Follows a view: its rows at one version, and then every later change once, whatever happens to the connection.
 *
 * The watcher first notes where the stream of change messages stands, and only then reads the rows. So it can miss no
 * change, and it passes over those that the rows already had. Each message names the version before it, and a large
 * change comes in several numbered messages, so a gap always shows.
 */
import { rowsIn } from '../columns/cast.ts';
import type { Channel } from '../protocol/channel.ts';
import { failure } from '../protocol/errors.ts';
import type { Change } from '../protocol/messages/views.ts';
import { type CallOptions, withRetries } from './call.ts';
import { runJob } from './job.ts';
import type { Row } from './query.ts';

/** Rows that a view has gained and lost. With `more`, the next change belongs to the same version. */
export type ViewChange = Pick<Change<Row>, 'version' | 'added' | 'removed' | 'more'>;

/** Yields the rows of a view as additions, a page at a time, and returns their version. */
async function* currentRows(
  channel: Channel,
  graph: string,
  name: string,
  options: CallOptions,
): AsyncGenerator<ViewChange, number> {
  let version = 0;
  const onVersion = (versionRead: number): void => {
    version = versionRead;
  };
  // Each page is held back until it is known whether more follow.
  let added: Row[] = [];
  for await (const page of runJob(channel, graph, [{ op: 'view', name }], { ...options, onVersion })) {
    if (added.length > 0) yield { version, added, removed: [], more: true };
    added = [...rowsIn(page)];
  }
  yield { version, added, removed: [] };
  return version;
}

export async function* watchView(
  channel: Channel,
  graph: string,
  name: string,
  options: CallOptions,
): AsyncGenerator<ViewChange> {
  const { signal, onNotice } = options;
  const position = await withRetries(channel, signal, (line) => line.ask('views', 'position', { graph, name }));
  // The last version that the reader has in full, and the number of the message that is due for the next one.
  let version = yield* currentRows(channel, graph, name, options);
  let dueMessageNumber = 0;
  let reportedFault: string | undefined;

  while (true) {
    const request = { ...position, fault: reportedFault };
    const { sequence, bytes, lost, fault } = await withRetries(channel, signal, (line) =>
      line.ask('views', 'changes', request),
    );
    position.sequence = sequence ?? position.sequence;
    if (fault && fault !== reportedFault) {
      onNotice?.(`the view has failed, and has no changes until that is mended: ${fault}`);
    }
    reportedFault = fault;

    const change: Change<Row> | undefined = bytes && JSON.parse(Buffer.from(bytes).toString());
    const isNews = change !== undefined && change.version > version;
    if (!isNews && !lost) continue;
    // In a change message, `part` is its number within the change.
    if (!change || change.previous > version || change.part !== dueMessageNumber) {
      throw failure('cancelled', 'the watcher has fallen so far behind that changes are gone. Watch again');
    }

    if (change.more) {
      dueMessageNumber++;
    } else {
      version = change.version;
      dueMessageNumber = 0;
    }
    const { part: _part, previous: _previous, ...viewChange } = change;
    yield viewChange;
  }
}
