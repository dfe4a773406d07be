/**
 * Moves published events from their stream into their graphs. Each commit names the last message that it took in, so an
 * event is applied once however often it is read. A message leaves the stream only after that commit.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { parseEventJson } from '../../formats/events/json.ts';
import { GRAPH_NAME } from '../../graph/stored/manifest.ts';
import { formatOf } from '../../protocol/bodies.ts';
import { codeOf } from '../../protocol/errors.ts';
import { INTAKE } from '../../protocol/limits.ts';
import type { Stored, Streams } from '../../protocol/nats/streams.ts';
import { EVENTS_SUBJECT } from '../../protocol/subjects.ts';
import { EVENTS } from '../../storage/layout.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { Signal } from '../signal.ts';
import type { Sequencer } from '../writing/sequencer.ts';
import { Rejections } from './rejections.ts';

const [RETRY_MS, STUCK_MS, REMEMBERED_NOTICES] = [500, 500, 1000];
/** The stream keeps a subject's overhead for each message too. */
const weightOf = ({ bytes }: Stored): number => bytes.length + 256;

interface Waiting {
  readonly sequence: number;
  readonly weight: number;
  message?: Stored;
}

export class EventConsumer {
  /** For each graph, the messages that have been read and not committed. A graph that is held up delays no other. */
  private readonly lanes = new Map<string, Waiting[]>();
  /** For each graph, the last message that is done with and may still be in the stream. */
  private readonly done = new Map<string, number>();
  private readonly changed = new Signal();
  private readonly noted = new Set<string>();
  private heldBytes = 0;
  /** No message up to this one is still to be read. */
  private readUpTo = 0;
  private lastKnown = 0;

  constructor(
    private readonly home: CoordinatorContext,
    private readonly streams: Streams,
    private readonly sequencer: Sequencer,
  ) {}

  /** The messages that the stream is known to have and no graph has yet. */
  get lag(): number {
    return [...this.lanes.values()].reduce(
      (count, lane) => count + lane.length,
      Math.max(0, this.lastKnown - this.readUpTo),
    );
  }

  /** Never ends. */
  async run(): Promise<never> {
    setInterval(() => void this.trim().catch(() => undefined), INTAKE.trimMs);
    for (let next = 1; ; await sleep(RETRY_MS)) {
      try {
        let known = this.lastKnown;
        for await (const message of this.streams.follow(EVENTS.name, [EVENTS.subject], next)) {
          // After a silence, what was known to exist before it must have been trimmed.
          this.readUpTo = Math.max(this.readUpTo, message?.sequence ?? known);
          known = this.lastKnown;
          if (message) {
            this.take(message);
            next = message.sequence + 1;
          }
          this.changed.notify();
          if (this.heldBytes > INTAKE.heldBytes) await this.makeRoom();
        }
      } catch (error) {
        this.home.log('warn', 'the event stream cannot be read, and will be tried again', { cause: messageOf(error) });
      }
    }
  }

  async caughtUp(graph?: string): Promise<void> {
    const { lastSequence, messages } = await this.streams.state(EVENTS.name);
    if (messages === 0) return;
    this.lastKnown = Math.max(this.lastKnown, lastSequence);
    const isBehind = (name: string): boolean => (this.lanes.get(name)?.[0]?.sequence ?? Infinity) <= lastSequence;
    const names = (): string[] => (graph === undefined ? [...this.lanes.keys()] : [graph]);
    await this.changed.until(() => (this.readUpTo >= lastSequence && !names().some(isBehind)) || undefined);
  }

  /** For a graph that is being dropped: what it holds must not be read into a new one of that name. */
  async forget(graph: string): Promise<void> {
    const read = Math.max(this.home.catalog.graphs.get(graph)?.eventsRead ?? 0, this.done.get(graph) ?? 0);
    if (read > 0) await this.streams.purge(EVENTS.name, `${EVENTS_SUBJECT}.${graph}`, read + 1);
  }

  /** If the graphs take nothing in, as under a load, what they have waiting is let go, to be read again in its turn. */
  private async makeRoom(): Promise<void> {
    const hasRoom = () => this.heldBytes <= INTAKE.heldBytes || undefined;
    if (await this.changed.untilWithin(STUCK_MS, hasRoom, () => new Error()).catch(() => false)) return;
    for (const [graph, lane] of this.lanes)
      for (const waiting of GRAPH_NAME.test(graph) ? lane : []) this.release(waiting);
  }

  private release(waiting: Waiting): void {
    if (waiting.message) this.heldBytes -= waiting.weight;
    waiting.message = undefined;
  }

  private async messagesOf(graph: string, group: readonly Waiting[]): Promise<Stored[]> {
    const messages = group.flatMap(({ message }) => message ?? []);
    if (messages.length === group.length) return messages;
    const [again, last]: [Stored[], number] = [[], group[group.length - 1].sequence];
    for await (const message of this.streams.follow(EVENTS.name, [`${EVENTS_SUBJECT}.${graph}`], group[0].sequence)) {
      if (message && message.sequence <= last) again.push(message);
      if (message ? message.sequence >= last : (await this.streams.state(EVENTS.name)).firstSequence > last) break;
    }
    return again;
  }

  private take(message: Stored): void {
    const graph = message.subject.slice(EVENTS_SUBJECT.length + 1);
    const lane = this.lanes.get(graph) ?? [];
    if (message.sequence <= (this.home.catalog.graphs.get(graph)?.eventsRead ?? 0)) {
      this.done.set(graph, message.sequence);
      return;
    }
    this.heldBytes += weightOf(message);
    this.lanes.set(graph, lane);
    if (lane.push({ sequence: message.sequence, weight: weightOf(message), message }) === 1)
      setImmediate(() => void this.work(graph, lane));
  }

  private async work(graph: string, lane: Waiting[]): Promise<void> {
    while (lane.length > 0) {
      let [count, bytes] = [0, 0];
      while (count < lane.length && bytes < INTAKE.groupBytes) bytes += lane[count++].weight;
      try {
        await this.apply(graph, await this.messagesOf(graph, lane.slice(0, count)));
      } catch (error) {
        this.home.log('warn', 'published events wait', { graph, cause: messageOf(error) });
        await sleep(RETRY_MS);
        continue;
      }
      this.done.set(graph, lane[count - 1].sequence);
      for (const waiting of lane.splice(0, count)) this.release(waiting);
      this.changed.notify();
    }
    this.lanes.delete(graph);
  }

  /** Fails only for what is not the messages' fault. */
  private async apply(graph: string, all: readonly Stored[]): Promise<void> {
    const { catalog, counters } = this.home;
    const messages = all.filter(({ sequence }) => sequence > (catalog.graphs.get(graph)?.eventsRead ?? 0));
    const rejections = new Rejections(this.streams, graph);
    const refuse = async (message: Stored, error: unknown): Promise<void> => {
      await rejections.whole(message, messageOf(error));
      counters.events_rejected++;
    };
    const events: unknown[] = [];
    const firstPlaces = new Map<Stored, number>();
    for (const message of messages) {
      try {
        const own = eventsIn(graph, message);
        firstPlaces.set(message, events.length);
        for (const event of own) events.push(event);
      } catch (error) {
        await refuse(message, error);
      }
    }
    const readable = [...firstPlaces.keys()];
    if (events.length === 0) return;
    const reject = async (faults: ReadonlyMap<number, string>): Promise<void> => {
      for (const [at, message] of readable.entries()) {
        const [from, to] = [firstPlaces.get(message) as number, firstPlaces.get(readable[at + 1]) ?? events.length];
        const own: [number, string, unknown][] = [];
        for (let place = from; place < to; place++)
          if (faults.has(place)) own.push([place - from, faults.get(place) as string, events[place]]);
        if (own.length > 0) await rejections.some(message, own);
      }
      counters.events_rejected += faults.size;
    };
    try {
      const published = { upTo: messages[messages.length - 1].sequence, reject };
      const { notices = [] } = await this.sequencer.deliver(graph, {
        events,
        published,
        traceparent: readable.find(({ traceparent }) => traceparent)?.traceparent,
      });
      for (const text of notices) this.note(graph, text);
    } catch (error) {
      if (codeOf(error) === 'unavailable') throw error;
      if (readable.length === 1) return refuse(readable[0], error);
      // Some message is at fault as a whole, or they are only together.
      await this.apply(graph, readable.slice(0, readable.length >> 1));
      await this.apply(graph, readable.slice(readable.length >> 1));
    }
  }

  /** Publishers get no reply, so the log hears what was assumed, though not again and again. */
  private note(graph: string, text: string): void {
    if (this.noted.size > REMEMBERED_NOTICES) this.noted.clear();
    if (this.noted.size < this.noted.add(`${graph} ${text}`).size) this.home.log('warn', text, { graph });
  }

  private async trim(): Promise<void> {
    for (const [graph, sequence] of [...this.done]) {
      // A subject can hold a wildcard, which as a filter would take other graphs' events with it.
      const isPlain = GRAPH_NAME.test(graph);
      if (isPlain) await this.streams.purge(EVENTS.name, `${EVENTS_SUBJECT}.${graph}`, sequence + 1);
      else if ([...this.lanes.values()].some(([first]) => first.sequence < sequence)) continue;
      else await this.streams.purge(EVENTS.name, EVENTS.subject, sequence + 1);
      if (this.done.get(graph) === sequence) this.done.delete(graph);
    }
  }
}

function eventsIn(graph: string, { bytes, contentType }: Stored): readonly unknown[] {
  if (!GRAPH_NAME.test(graph))
    throw new InputError('the subject does not end in the name of a graph: up to 128 letters, digits, _ and -');
  const body = formatOf(contentType).read(bytes, parseEventJson);
  return Array.isArray(body) ? body : [body];
}
