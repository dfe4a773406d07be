/** The pure parts of the protocol: the codec, the barrier and links. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FIRST_BARRIER, stepBarrier } from '../protocol/barrier.ts';
import { decode, encode } from '../protocol/codec.ts';
import { WINDOW_BYTES } from '../protocol/limits.ts';
import { Receiver, Sender } from '../protocol/link.ts';
import { forAll } from './support/property.ts';

const anyTypedArray = fc.oneof(
  fc.uint8Array(),
  fc.int32Array(),
  fc.float64Array(),
  fc.nat(9).map((from) => new Int32Array(9000).fill(from).subarray(from)),
);
const anyLeaf = fc.oneof(anyTypedArray, fc.string(), fc.double(), fc.constantFrom(null, undefined, true, -0));

function anyTree(depth) {
  if (depth === 0) return anyLeaf;
  const anyChild = fc.oneof(anyLeaf, anyTree(depth - 1));
  const anyEntries = fc.array(fc.tuple(fc.constantFrom('a', '__proto__', 'b'), anyChild), { maxLength: 4 });
  return fc.oneof(
    fc.array(anyChild, { maxLength: 5 }),
    anyEntries.map((entries) => new Map(entries)),
    anyEntries.map((entries) => Object.fromEntries(entries)),
  );
}

/** The tree and everything in it. */
function nodesOf(tree) {
  if (typeof tree !== 'object' || tree === null || ArrayBuffer.isView(tree)) return [tree];
  const children = tree instanceof Map ? [...tree.values()] : Object.values(tree);
  return [tree, ...children.flatMap(nodesOf)];
}

test('any tree of values and typed arrays survives the codec', () =>
  forAll(
    fc.oneof(anyLeaf, anyTree(3), anyTree(3), anyTree(3)),
    { cases: 150, biased: true, inSome: ['several typed arrays', 'a large array', 'a map', 'the key __proto__'] },
    (tree, saw) => {
      const nodes = nodesOf(tree);
      saw('several typed arrays', nodes.filter(ArrayBuffer.isView).length > 1);
      for (const node of nodes) {
        saw('a large array', node?.length > 8000);
        saw('a map', node instanceof Map);
        saw('the key __proto__', Object.hasOwn(node ?? {}, '__proto__'));
      }
      expect(decode(new Uint8Array(Buffer.concat(encode(tree))))).toEqual(tree);
    },
  ));

test('the barrier opens each superstep once and in order, however frames are repeated or reordered', () => {
  const frames = [0, 1, 2].flatMap((superstep) =>
    [0, 1, 2].map((sender) => ({ superstep, sender, payload: `${superstep}/${sender}` })),
  );
  // Sender 0 is this shard, which sends its frame once the superstep before has opened.
  const own = frames.filter(({ sender }) => sender === 0);
  const others = frames.filter(({ sender }) => sender > 0);
  return forAll(
    fc.shuffledSubarray([...others, ...others], { minLength: 2 * others.length }),
    { cases: 100, inMost: ['a frame that comes early', 'a frame of a superstep that has opened'] },
    (arrivals, saw) => {
      const opened = [];
      let state = FIRST_BARRIER;
      function take(frame) {
        saw('a frame that comes early', frame.superstep > opened.length);
        saw('a frame of a superstep that has opened', frame.superstep < opened.length);
        const { barrier, payloads } = stepBarrier(state, frame, 3);
        state = barrier;
        if (!payloads) return;
        opened.push(payloads);
        if (opened.length < own.length) take(own[opened.length]);
      }
      for (const frame of [own[0], ...arrivals]) take(frame);
      expect(opened.flat()).toEqual(frames.map(({ payload }) => payload));
      expect(state.frames).toEqual([]);
    },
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
