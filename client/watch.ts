/** Follows a view: its rows at one version, and then every later change once, whatever happens to the connection. */
import { rowsIn } from '../columns/cast.ts';
import type { Channel } from '../protocol/channel.ts';
import { failure } from '../protocol/errors.ts';
import type { Change } from '../protocol/messages/views.ts';
import { type CallOptions, insist } from './call.ts';
import { runJob } from './job.ts';
import type { Row } from './query.ts';

export type ViewChange = Pick<Change<Row>, 'version' | 'added' | 'removed' | 'more'>;

export async function* watchView(
  channel: Channel,
  graph: string,
  name: string,
  options: CallOptions,
): AsyncGenerator<ViewChange> {
  const { signal } = options;
  const position = await insist(channel, signal, (line) => line.ask('views', 'position', { graph, name }));
  let [version, added]: [number, Row[]] = [0, []];
  const onVersion = (read: number): void => {
    version = read;
  };
  for await (const page of runJob(channel, graph, [{ op: 'view', name }], { ...options, onVersion })) {
    if (added.length > 0) yield { version, added, removed: [], more: true };
    added = [...rowsIn(page)];
  }
  yield { version, added, removed: [] };
  let known: string | undefined;
  for (let nextPart = 0; ; ) {
    const { sequence, bytes, lost, fault } = await insist(channel, signal, (line) =>
      line.ask('views', 'changes', { ...position, fault: known }),
    );
    if (fault && fault !== known)
      options.onNotice?.(`the view has failed, and has no changes until that is mended: ${fault}`);
    known = fault;
    const change: Change<Row> | undefined = bytes && JSON.parse(Buffer.from(bytes).toString());
    position.sequence = sequence ?? position.sequence;
    if (!lost && (!change || change.version <= version)) continue;
    if (!change || change.previous > version || change.part !== nextPart)
      throw failure('cancelled', 'the watcher has fallen so far behind that changes are gone. Watch again');
    const { part, previous: _, ...shown } = change;
    [version, nextPart] = change.more ? [version, part + 1] : [change.version, 0];
    yield shown;
  }
}
