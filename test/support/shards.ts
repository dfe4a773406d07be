/** Runs one program on any number of shards, on the test's thread, and notes how much each shard receives. */
import { copyOf } from '../../protocol/codec.ts';

/** Counts the bytes of the typed arrays in a frame. */
function bytesIn(value) {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (value === null || typeof value !== 'object') return 0;
  const items = value instanceof Map ? [...value.values()] : Object.values(value);
  return items.reduce((total, item) => total + bytesIn(item), 0);
}

function untilExchange(program, answer) {
  let next = program.next(answer);
  while (!next.done && next.value.type !== 'exchange') next = program.next({});
  return next;
}

/** Returns each shard's result, and the most bytes that any shard has received in one superstep. */
export function runShards(count, programFor) {
  const programs = Array.from({ length: count }, (_, index) => programFor({ index, count }));
  let mostBytes = 0;
  let states = programs.map((program) => untilExchange(program));
  while (!states.every(({ done }) => done)) {
    if (states.some(({ done }) => done)) throw new Error('some shards have ended while others wait for their frames');
    const received = programs.map((_, index) => states.map(({ value }) => copyOf(value.frames[index])));
    mostBytes = Math.max(mostBytes, ...received.map(bytesIn));
    states = programs.map((program, index) => untilExchange(program, received[index]));
  }
  return { results: states.map(({ value }) => value), mostBytes };
}
