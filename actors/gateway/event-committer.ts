/**
 * Commits a group of published messages to a graph, for the event consumer. Publishers get no reply, and a bad message
 * must not block those behind it. So whatever is bad goes to the rejected subject, and the rest is stored.
 */

import { InputError, messageOf } from '../../columns/errors.ts';
import { parseEventJson } from '../../formats/events/json.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { bodyFormatFor } from '../../protocol/bodies.ts';
import { codeOf } from '../../protocol/errors.ts';
import type { StreamMessage, Streams } from '../../protocol/nats/streams.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { Sequencer } from '../writing/sequencer.ts';
import { type BadEvent, Rejections } from './rejections.ts';

const REMEMBERED_NOTICES = 1000;

/** A message that could be parsed, and where its events lie in the list of all events of the group. */
interface ParsedMessage {
  readonly message: StreamMessage;
  readonly start: number;
  readonly end: number;
}

/** Returns the events of a message, which holds one event or a list of them. */
function parseEvents(graph: string, { bytes, contentType }: StreamMessage): readonly unknown[] {
  if (!GRAPH_NAME.test(graph)) {
    throw new InputError('the subject does not end in the name of a graph: up to 128 letters, digits, _ and -');
  }
  const body = bodyFormatFor(contentType).read(bytes, parseEventJson);
  return Array.isArray(body) ? body : [body];
}

/** Picks the bad events of one message from those of the group. `faults` has the reason for each, by index. */
function badEventsOf(
  { start, end }: ParsedMessage,
  events: readonly unknown[],
  faults: ReadonlyMap<number, string>,
): BadEvent[] {
  const badEvents: BadEvent[] = [];
  for (let index = start; index < end; index++) {
    const reason = faults.get(index);
    if (reason !== undefined) badEvents.push({ index: index - start, reason, event: events[index] });
  }
  return badEvents;
}

export class EventCommitter {
  private readonly loggedNotices = new Set<string>();
  /** For each graph that was dropped while messages waited for it, the sequence of the last of those. */
  private readonly discardedUpTo = new Map<string, number>();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly streams: Streams,
    private readonly sequencer: Sequencer,
  ) {}

  /** Returns the sequence of the last message that a graph holds, or that was discarded. */
  committedUpTo(graph: string): number {
    return Math.max(this.context.catalog.graphs.get(graph)?.eventsRead ?? 0, this.discardedUpTo.get(graph) ?? 0);
  }

  discardUpTo(graph: string, sequence: number): void {
    this.discardedUpTo.set(graph, sequence);
  }

  /** Stores or rejects every message. It fails only for what is not the messages' fault, and can be called again. */
  async commit(graph: string, group: readonly StreamMessage[]): Promise<void> {
    const { counters } = this.context;
    const messages = group.filter(({ sequence }) => sequence > this.committedUpTo(graph));
    const rejections = new Rejections(this.streams, graph);
    const rejectMessage = async (message: StreamMessage, error: unknown): Promise<void> => {
      await rejections.rejectMessage(message, messageOf(error));
      counters.events_rejected++;
    };

    const events: unknown[] = [];
    const parsed: ParsedMessage[] = [];
    for (const message of messages) {
      try {
        const start = events.length;
        for (const event of parseEvents(graph, message)) events.push(event);
        parsed.push({ message, start, end: events.length });
      } catch (error) {
        await rejectMessage(message, error);
      }
    }
    if (events.length === 0) return;

    const rejectEvents = async (faults: ReadonlyMap<number, string>): Promise<void> => {
      for (const each of parsed) {
        const badEvents = badEventsOf(each, events, faults);
        if (badEvents.length > 0) await rejections.rejectEvents(each.message, badEvents);
      }
      counters.events_rejected += faults.size;
    };
    const readable = parsed.map(({ message }) => message);
    const lastSequence = messages[messages.length - 1].sequence;
    const isDiscarded = (): boolean => lastSequence <= (this.discardedUpTo.get(graph) ?? 0);
    try {
      const { notices = [] } = await this.sequencer.deliver(graph, {
        events,
        fromStream: { lastSequence, rejectEvents, isDiscarded },
        traceparent: readable.find(({ traceparent }) => traceparent)?.traceparent,
      });
      for (const text of notices) this.logOnce(graph, text);
    } catch (error) {
      // The publisher has its acknowledgement, so the events wait for whatever is not their own fault.
      if (codeOf(error) === 'unavailable' || codeOf(error) === 'full') throw error;
      if (readable.length === 1) return rejectMessage(readable[0], error);
      // Some message is at fault as a whole, or several are only together. Halving the group finds out which.
      const middle = Math.floor(readable.length / 2);
      await this.commit(graph, readable.slice(0, middle));
      await this.commit(graph, readable.slice(middle));
    }
  }

  /** Logs what was assumed about the events, since no publisher hears of it, but not again for every message. */
  private logOnce(graph: string, text: string): void {
    if (this.loggedNotices.size > REMEMBERED_NOTICES) this.loggedNotices.clear();
    const key = `${graph} ${text}`;
    if (this.loggedNotices.has(key)) return;
    this.loggedNotices.add(key);
    this.context.log('warn', text, { graph });
  }
}
