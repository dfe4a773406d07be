/** Paints a job against time: its steps along the top, a row of supersteps for each shard, and an axis below. */
import type { JobTrace, SuperstepTiming } from '../../protocol/trace.ts';
import { duration } from '../format.ts';
import { colour } from '../theme.ts';
import { anyTimingOf, endOf, PHASES, type ShardTimeline, type Superstep, stragglerOf, sum } from './timings.ts';

export const HEADER_HEIGHT = 42;
export const ROW_HEIGHT = 52;
export const AXIS_HEIGHT = 22;
const BAR_HEIGHT = 38;
const STEP_HEIGHT = 22;
/** Checkpoints and recoveries are marked between the steps and the first row. */
const MARKS_TOP = 26;
const MARKS_MIDDLE = 33;
const TICK_SPACING = 110;
/** A narrower superstep has no room for its phases side by side, and shows them one above the other. */
const MIN_WIDTH_FOR_PHASES = 9;

export interface Picture {
  readonly trace: JobTrace & { now: number };
  readonly shards: readonly ShardTimeline[];
  readonly supersteps: readonly Superstep[];
  readonly width: number;
  /** The times at its left and right edges. */
  readonly from: number;
  readonly to: number;
  readonly picked?: Superstep;
}

interface Painting extends Picture {
  readonly pen: CanvasRenderingContext2D;
  /** The lower edge of the last row. */
  readonly bottom: number;
  xOf(time: number): number;
}

const topOf = (shard: number): number => HEADER_HEIGHT + shard * ROW_HEIGHT;

export function paintTimeline(pen: CanvasRenderingContext2D, picture: Picture): void {
  const { shards, width, from, to } = picture;
  const xOf = (time: number): number => ((time - from) / (to - from)) * width;
  const painting = { ...picture, pen, xOf, bottom: topOf(shards.length) };
  paintSteps(painting);
  paintAxis(painting);
  for (const [shard, { timings }] of shards.entries()) paintRow(painting, timings, topOf(shard));
  paintStragglers(painting);
  paintCheckpoints(painting);
  paintRecoveries(painting);
  paintPicked(painting);
}

function paintSteps({ pen, supersteps, width, xOf }: Painting): void {
  const timings = supersteps.map(anyTimingOf);
  const firstOfEachStep = timings.filter(({ step }, at) => step !== timings[at - 1]?.step);
  const background = colour('sunken');
  const ink = colour('text');
  for (const [nth, { at, step }] of firstOfEachStep.entries()) {
    const endsAt = firstOfEachStep[nth + 1]?.at ?? endOf(timings[timings.length - 1]);
    const left = Math.max(0, xOf(at));
    const boxWidth = Math.min(width, xOf(endsAt)) - left;
    if (boxWidth < 2) continue;
    pen.fillStyle = background;
    pen.fillRect(left, 0, boxWidth - 1, STEP_HEIGHT);
    pen.fillStyle = ink;
    if (pen.measureText(step).width + 12 < boxWidth) pen.fillText(step, left + 6, 12);
  }
}

/** The least of 1, 2, 5, 10, 20, 50 and so on that is at least `value`. */
function roundNumberAbove(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 2, 5].find((factor) => factor * unit >= value) ?? 10);
}

function paintAxis({ pen, trace, from, to, width, bottom, xOf }: Painting): void {
  const { startedAt } = trace;
  const tickMs = roundNumberAbove(((to - from) * TICK_SPACING) / width);
  pen.fillStyle = colour('muted');
  for (let ms = Math.ceil((from - startedAt) / tickMs) * tickMs; ms < to - startedAt; ms += tickMs) {
    // Close ticks late in a job need more digits than `duration` gives.
    const label = tickMs < 1000 && ms >= 1000 ? `${Number((ms / 1000).toFixed(5))} s` : duration(ms);
    const x = xOf(startedAt + ms);
    pen.fillRect(x, bottom, 1, 5);
    pen.fillText(label, x + 3, bottom + 13);
  }
}

function paintRow({ pen, width, xOf }: Painting, timings: readonly SuperstepTiming[], top: number): void {
  const inks = PHASES.map(colour);
  /** For each phase, how much of each column of pixels the narrow supersteps spend in it. */
  const shares = PHASES.map(() => new Float32Array(width));
  for (const timing of timings) {
    const left = xOf(timing.at);
    const right = xOf(endOf(timing));
    if (right <= Math.max(0, left) || left > width) continue;
    const isWide = timing.count <= 1 && right - left >= MIN_WIDTH_FOR_PHASES;
    let startsAt = timing.at;
    for (const [nth, phase] of PHASES.entries()) {
      if (isWide) {
        pen.fillStyle = inks[nth];
        pen.fillRect(xOf(startsAt), top, xOf(startsAt + timing[phase]) - xOf(startsAt), BAR_HEIGHT);
      } else {
        addToPixels(shares[nth], left, right, timing[phase] / (endOf(timing) - timing.at));
      }
      startsAt += timing[phase];
    }
  }
  paintStacked(pen, shares, inks, top);
}

/** Adds `amount` to each pixel from `left` to `right`, and less to one that is only partly covered. */
function addToPixels(pixels: Float32Array, left: number, right: number, amount: number): void {
  for (let pixel = Math.max(0, Math.floor(left)); pixel < Math.min(pixels.length, right); pixel++) {
    const covered = Math.min(right, pixel + 1) - Math.max(left, pixel);
    pixels[pixel] += covered * amount;
  }
}

function paintStacked(pen: CanvasRenderingContext2D, shares: Float32Array[], inks: string[], top: number): void {
  for (let pixel = 0; pixel < shares[0].length; pixel++) {
    const whole = sum(shares.map((ofPhase) => ofPhase[pixel]));
    if (whole <= 0) continue;
    let y = top + BAR_HEIGHT;
    for (const [nth, ofPhase] of shares.entries()) {
      const height = (BAR_HEIGHT * ofPhase[pixel]) / whole;
      y -= height;
      pen.fillStyle = inks[nth];
      pen.fillRect(pixel, y, 1, height);
    }
  }
}

/** Underlines each superstep in the row of the shard that held it up. */
function paintStragglers({ pen, supersteps, xOf }: Painting): void {
  pen.fillStyle = colour('warn');
  for (const superstep of supersteps) {
    const straggler = stragglerOf(superstep.map((timing) => timing?.compute ?? Number.NaN));
    const timing = straggler && superstep[straggler.shard];
    if (!timing) continue;
    const left = xOf(timing.at);
    pen.fillRect(left, topOf(straggler.shard) + BAR_HEIGHT + 2, xOf(endOf(timing)) - left, 3);
  }
}

function paintCheckpoints({ pen, trace, xOf }: Painting): void {
  pen.fillStyle = colour('good');
  for (const { at } of trace.runs.flatMap(({ checkpoints }) => checkpoints)) {
    pen.fillText('◆', xOf(at) - 5, MARKS_MIDDLE);
  }
}

/** Shades the time from the last superstep before each fault to the first after it. */
function paintRecoveries({ pen, trace, supersteps, bottom, xOf }: Painting): void {
  pen.fillStyle = colour('bad');
  for (const { recovery, startedAt, shards } of trace.runs) {
    if (!recovery) continue;
    const lastBefore = supersteps.map(anyTimingOf).findLast(({ at }) => at < recovery.at);
    const left = xOf(lastBefore ? endOf(lastBefore) : recovery.at);
    const right = xOf(shards[0].laps[0]?.at ?? startedAt);
    pen.fillRect(left, MARKS_TOP, 2, bottom - MARKS_TOP);
    pen.fillText('recovery', left + 6, MARKS_MIDDLE);
    pen.globalAlpha = 0.15;
    pen.fillRect(left, MARKS_TOP, right - left, bottom - MARKS_TOP);
    pen.globalAlpha = 1;
  }
}

function paintPicked({ pen, picked = [], xOf }: Painting): void {
  pen.strokeStyle = colour('text');
  for (const [shard, timing] of picked.entries()) {
    if (!timing) continue;
    const left = xOf(timing.at);
    pen.strokeRect(left, topOf(shard), Math.max(1, xOf(endOf(timing)) - left), BAR_HEIGHT);
  }
}
