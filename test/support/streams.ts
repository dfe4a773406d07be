/** Random streams of some 300 events, in batches. Their clock moves on, and some events come late or early. */
import fc from 'fast-check';
import { eventKinds, FIRST_EVENTS } from './events.ts';
import { many, weighted } from './property.ts';

const EVENTS_PER_TICK = 15;
const FIRST_TICK = 2;

/**
 * The first batch is loaded before any view exists. Large batches change a row twice; small ones may change nothing.
 */
const LOADED_COUNT = 40;
const BATCH_SIZES = [2, 10, 30, 50, 70, 100];
const EVENT_COUNT = BATCH_SIZES.reduce((total, size) => total + size, LOADED_COUNT);

/** How far an event's time lies from the clock. */
const anyOffset = weighted([12, fc.constant(0)], [4, fc.integer({ min: -8, max: -1 })], [1, fc.constant(1)]);
const kinds = eventKinds(['a', 'b', 'c', 'e', 'f', '4', '10'], anyOffset);

/** Removals keep up with additions, so the graph neither empties nor fills. */
const anyEvent = weighted(
  [24, kinds.edge],
  [5, kinds.namedEdge],
  [10, kinds.vertex],
  [2, kinds.vertexRemoval],
  [10, kinds.edgeRemoval],
);

function onClock(event, position) {
  const clock = FIRST_TICK + Math.floor(position / EVENTS_PER_TICK);
  const moved = { ...event };
  for (const field of ['time', 'start', 'end']) {
    if (field in event) moved[field] += clock;
  }
  return moved;
}

function inBatches([events, sizes]) {
  const waiting = events.map(onClock);
  const loaded = [...FIRST_EVENTS, ...waiting.splice(0, LOADED_COUNT)];
  const batches = sizes.map((size) => waiting.splice(0, size));
  return { loaded, batches: batches.filter((batch) => batch.length > 0) };
}

const anyOrderOfSizes = fc.shuffledSubarray(BATCH_SIZES, { minLength: BATCH_SIZES.length });

export const anyStream = fc.tuple(many(anyEvent, EVENT_COUNT), anyOrderOfSizes).map(inBatches);
