import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FIRST_BARRIER, stepBarrier } from '../protocol/barrier.ts';
import { decode, encode } from '../protocol/codec.ts';
import { WINDOW_BYTES } from '../protocol/limits.ts';
import { Receiver, Sender } from '../protocol/link.ts';
import { check } from './support/cluster.ts';

test('any tree of values and typed arrays survives the codec', () => {
  const arrays = fc.oneof(
    fc.uint8Array(),
    fc.int32Array(),
    fc.float64Array(),
    fc.nat(9).map((from) => new Int32Array(9000).fill(from).subarray(from)),
  );
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(arrays, fc.string(), fc.double(), fc.constantFrom(null, undefined, true, -0)),
      fc.array(tie('tree')),
      fc
        .array(fc.tuple(fc.constantFrom('a', '__proto__', 'b'), tie('tree')))
        .chain((entries) => fc.constantFrom(new Map(entries), Object.fromEntries(entries))),
    ),
  }));
  check(
    fc.property(tree, (value) => void expect(decode(new Uint8Array(Buffer.concat(encode(value))))).toEqual(value)),
    200,
  );
});

test('the barrier opens each superstep once and in order, however frames are repeated or reordered', () => {
  const frames = [0, 1, 2].flatMap((superstep) =>
    [0, 1, 2].map((sender) => ({ superstep, sender, payload: `${superstep}/${sender}` })),
  );
  const others = frames.filter(({ sender }) => sender > 0);
  check(
    fc.property(fc.shuffledSubarray([...others, ...others], { minLength: 12 }), (arrivals) => {
      const opened = [];
      let state = FIRST_BARRIER;
      const take = (frame) => {
        const [next, payloads] = stepBarrier(state, frame, 3);
        state = next;
        if (payloads && opened.push(payloads) < 3) take(frames[3 * opened.length]);
      };
      for (const frame of [frames[0], ...arrivals]) take(frame);
      expect(opened.flat()).toEqual(frames.map(({ payload }) => payload));
      expect(state.held).toEqual([]);
    }),
    200,
  );
});

test('a link carries a message of several windows, and never has more than one in flight', async () => {
  const message = Buffer.alloc(3 * WINDOW_BYTES + 5, 'tidegraph');
  const inFlight = [];
  const sender = new Sender(100_000, (chunk) => inFlight.push(chunk));
  const receiver = new Receiver((received) => sender.credit(received));
  const sent = Promise.all([
    sender.send([message.subarray(0, 10), message.subarray(10)]),
    sender.send([Buffer.from('next')]),
  ]);
  const received = [];
  while (inFlight.length > 0) {
    expect(inFlight.reduce((total, { bytes }) => total + bytes.length, 0)).toBeLessThanOrEqual(WINDOW_BYTES);
    received.push(receiver.accept(inFlight.shift()));
  }
  await sent;
  const [first, second] = received.filter(Boolean);
  expect([message.equals(first), String(second)]).toEqual([true, 'next']);
});

test('a link ignores a repeated chunk, and notices a lost one', () => {
  const chunks = [];
  void new Sender(2, (chunk) => chunks.push(chunk)).send([Buffer.from('abcdef')]);
  const receiver = new Receiver(() => undefined);
  expect([receiver.accept(chunks[0]), receiver.accept(chunks[0])]).toEqual([undefined, undefined]);
  expect(() => receiver.accept(chunks[2])).toThrow('dropped 2 bytes');
});
