/** Core NATS and JetStream in memory, on the test's clock, with every mishap drawn from a seed. */
import { failure } from '../../protocol/errors.ts';

export function seededRandom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export const wait = (ms) => new Promise((done) => setTimeout(done, ms));

export class Network {
  /** What happens to the next messages: `drop`, or `reorder`, which lets later ones overtake it. */
  mishaps = [];
  counts = { drop: 0, reorder: 0, repeat: 0, delay: 0 };
  #listeners = new Map();
  #lastArrival = new Map();

  constructor(random) {
    this.random = random;
  }

  /** Small payloads cut most frames into several chunks. */
  pubSubOf(node) {
    let isOpen = true;
    return {
      maxPayloadBytes: 2000,
      publish: (subject, bytes) => isOpen && this.#carry(node, subject, new Uint8Array(bytes)),
      subscribe: (_, handle) => this.#listeners.set(node, handle),
      flush: async () => undefined,
      close: async () => {
        isOpen = false;
        this.#listeners.delete(node);
      },
    };
  }

  #carry(from, subject, bytes) {
    const to = subject.split('.')[2];
    const arriveAt = (time) => setTimeout(() => this.#listeners.get(to)?.(subject, bytes), time - performance.now());
    const chance = this.random();
    const mishap = this.mishaps.shift() ?? (chance < 0.02 ? 'repeat' : chance < 0.03 ? 'delay' : undefined);
    if (mishap) this.counts[mishap]++;
    const extra = mishap ? Math.ceil(this.random() * 30) : 0;
    const inOrder = Math.max(performance.now() + 1, this.#lastArrival.get(`${from} ${to}`) ?? 0);
    if (mishap !== 'drop') arriveAt(inOrder + (mishap === 'repeat' ? 0 : extra));
    if (mishap === 'repeat') arriveAt(inOrder + extra);
    this.#lastArrival.set(`${from} ${to}`, inOrder + (mishap === 'delay' ? extra : 0));
  }
}

const matches = (filter, subject) =>
  /[*>]$/.test(filter) ? subject.startsWith(filter.slice(0, -1)) : subject === filter;

/** Stands in for protocol/nats/streams.ts. */
export class Streams {
  maxMessageBytes = 4000;
  /** The next write to the journal is stored, and reported as failed. */
  losesAck = false;
  #streams = { TIDEGRAPH_JOURNAL: { last: 0, messages: [] }, TIDEGRAPH_PIECES: { last: 0, messages: [] } };

  async append(subject, bytes, { after } = {}) {
    const isJournal = subject.startsWith('_tidegraph.journal');
    const stream = this.#streams[isJournal ? 'TIDEGRAPH_JOURNAL' : 'TIDEGRAPH_PIECES'];
    await wait(1);
    if (after !== undefined && after !== stream.last) throw failure('unavailable', 'wrong last sequence');
    const sequence = ++stream.last;
    stream.messages.push({ subject, sequence, bytes: new Uint8Array(bytes) });
    await wait(1);
    if (!isJournal || !this.losesAck) return sequence;
    this.losesAck = false;
    throw failure('unavailable', 'no acknowledgement came');
  }

  async subjects(name) {
    return this.#streams[name].messages.map(({ subject }) => subject);
  }

  async state(name) {
    await wait(1);
    return { lastSequence: this.#streams[name].last };
  }

  purgeAll(name, filter) {
    return this.purge(name, filter, this.#streams[name].last + 1);
  }

  async purge(name, filter, before) {
    await wait(1);
    const stream = this.#streams[name];
    stream.messages = stream.messages.filter(
      ({ subject, sequence }) => sequence >= before || !matches(filter, subject),
    );
  }

  async *follow(name, filters) {
    for (let next = 1; ; ) {
      const found = this.#streams[name].messages.find(
        ({ subject, sequence }) => sequence >= next && filters.some((filter) => matches(filter, subject)),
      );
      if (found) next = found.sequence + 1;
      else await wait(1000);
      yield found && { ...found, bytes: new Uint8Array(found.bytes) };
    }
  }
}
