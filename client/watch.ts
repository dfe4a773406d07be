/**
 * Follows a view: its rows at one version, and then every later change once, whatever happens to the connection.
 *
 * The watcher first notes where the stream of change messages stands, and only then reads the rows. So it can miss no
 * change, and it passes over those that the rows already had. Each message names the version before it, and a large
 * change comes in several numbered messages, so a gap always shows.
 *
 * It waits out an outage of any length. After a gap, or a fault in the middle of the first rows, it reads the view
 * again, and yields the difference from what its reader holds as one change.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { rowsIn } from '../columns/cast.ts';
import { messageOf } from '../columns/errors.ts';
import type { Channel } from '../protocol/channel.ts';
import { codeOf, type ErrorCode, failure } from '../protocol/errors.ts';
import type { Change } from '../protocol/messages/views.ts';
import { abortable, type CallOptions, withRetries } from './call.ts';
import { HeldRows } from './held-rows.ts';
import { runJob } from './job.ts';
import type { Row } from './query.ts';

/** Rows that a view has gained and lost. With `more`, the change goes on in the next one. */
export type ViewChange = Pick<Change<Row>, 'version' | 'added' | 'removed' | 'more'>;

/** The id of a view, and the sequence of the last of its change messages that is dealt with. */
interface Position {
  readonly view: string;
  sequence: number;
}

/** The faults that pass by themselves. `cancelled` is a query for the rows that was lost with its coordinator. */
const PASSING_FAULTS: readonly ErrorCode[] = ['unavailable', 'busy', 'cancelled'];
const RETRY_PAUSE_MS = 1000;

class Watcher {
  private held = new HeldRows();
  private viewId?: string;
  /** Where the changes go on. It is missing while the view's rows have to be read. */
  private position?: Position;
  /** The last version that the reader has in full. */
  private version = -1;
  /** The number of the message that is due for the next version. */
  private dueMessageNumber = 0;
  private hasYielded = false;
  private reportedFault?: string;
  private hasReportedOutage = false;

  constructor(
    private readonly channel: Channel,
    private readonly graph: string,
    private readonly name: string,
    private readonly options: CallOptions,
  ) {}

  async *changes(): AsyncGenerator<ViewChange> {
    while (true) {
      try {
        yield* this.position ? this.nextChange(this.position) : this.readView();
        this.hasReportedOutage = false;
      } catch (error) {
        await this.waitOut(error);
      }
    }
  }

  /** Pauses after a fault that will pass, and throws any other. */
  private async waitOut(error: unknown): Promise<void> {
    const { signal, onNotice } = this.options;
    const willPass = this.channel.recovers && PASSING_FAULTS.includes(codeOf(error));
    if (signal?.aborted || !willPass) throw error;

    if (!this.hasReportedOutage) onNotice?.(`the watcher is waiting for the service: ${messageOf(error)}`);
    this.hasReportedOutage = true;
    await abortable(sleep(RETRY_PAUSE_MS), signal);
  }

  /** Brings the reader to the view's present rows, and notes where the changes go on from there. */
  private async *readView(): AsyncGenerator<ViewChange> {
    const { channel, graph, name, options } = this;
    const position = await withRetries(channel, options.signal, (line) =>
      line.ask('views', 'position', { graph, name }),
    );
    this.viewId ??= position.view;
    if (position.view !== this.viewId) throw failure('not_found', 'the view was dropped');

    if (this.hasYielded) {
      yield* this.missedChanges();
    } else {
      for await (const page of this.currentRows()) yield this.handOver(page);
    }
    this.position = position;
    this.dueMessageNumber = 0;
  }

  /** Yields the rows of the view as additions, a page at a time. */
  private async *currentRows(): AsyncGenerator<ViewChange> {
    const { channel, graph, name, options } = this;
    let version = -1;
    const onVersion = (versionRead: number): void => {
      version = versionRead;
    };
    // Each page is held back until it is known whether more follow.
    let added: Row[] = [];
    try {
      for await (const page of runJob(channel, graph, [{ op: 'view', name }], { ...options, onVersion })) {
        if (added.length > 0) yield { version, added, removed: [], more: true };
        added = [...rowsIn(page)];
      }
    } catch (error) {
      // A job that has started is forgotten if its reader stays away for long.
      const isJobLost = version >= 0 && codeOf(error) === 'not_found';
      throw isJobLost ? failure('cancelled', messageOf(error)) : error;
    }
    yield { version, added, removed: [] };
  }

  /** Yields the difference between the view's rows and the reader's. */
  private async *missedChanges(): AsyncGenerator<ViewChange> {
    const current = new HeldRows();
    let version = this.version;
    for await (const page of this.currentRows()) {
      current.add(page.added);
      version = page.version;
      if (!this.held.isComplete || !current.isComplete) {
        throw failure('too_large', 'changes are gone, and the view is too large to work out which. Watch again');
      }
    }

    const removed = this.held.missingFrom(current);
    const added = current.missingFrom(this.held);
    const isNews = version > this.version || removed.length + added.length > 0;
    this.held = current;
    this.version = version;
    if (isNews) yield { version, added, removed };
  }

  /** Waits a while for the next change message, and yields it unless the reader has it. A gap clears the position. */
  private async *nextChange(position: Position): AsyncGenerator<ViewChange> {
    const request = { ...position, version: this.version, fault: this.reportedFault };
    const { sequence, bytes, lost, fault } = await withRetries(this.channel, this.options.signal, (line) =>
      line.ask('views', 'changes', request),
    );
    position.sequence = sequence ?? position.sequence;
    this.reportFault(fault);

    const change: Change<Row> | undefined = bytes && JSON.parse(Buffer.from(bytes).toString());
    const isNews = change !== undefined && change.version > this.version;
    if (!isNews && !lost) return;
    // In a change message, `part` is its number within the change.
    if (!change || change.previous > this.version || change.part !== this.dueMessageNumber) {
      this.position = undefined;
      return;
    }

    this.dueMessageNumber = change.more ? this.dueMessageNumber + 1 : 0;
    const { part: _part, previous: _previous, ...viewChange } = change;
    yield this.handOver(viewChange);
  }

  private reportFault(fault: string | undefined): void {
    if (fault && fault !== this.reportedFault) {
      this.options.onNotice?.(`the view has failed, and has no changes until that is mended: ${fault}`);
    }
    this.reportedFault = fault;
  }

  /** Records that the reader gets a change, and returns it. */
  private handOver(change: ViewChange): ViewChange {
    this.held.remove(change.removed);
    this.held.add(change.added);
    this.hasYielded = true;
    if (!change.more) this.version = change.version;
    return change;
  }
}

export function watchView(
  channel: Channel,
  graph: string,
  name: string,
  options: CallOptions,
): AsyncGenerator<ViewChange> {
  return new Watcher(channel, graph, name, options).changes();
}
