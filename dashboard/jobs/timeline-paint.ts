/** Paints a job's laps against time, a lane for each shard. */
import type { JobTrace, SuperstepTiming } from '../../protocol/trace.ts';
import { duration } from '../format.ts';
import { colour } from '../theme.ts';
import { endOf, type Lane, leadOf, phases, type Round, stragglerOf } from './timings.ts';

export const [TOP, LANE, BAR, AXIS] = [42, 52, 38, 22];

export interface Picture {
  readonly trace: JobTrace & { now: number };
  readonly lanes: readonly Lane[];
  readonly rounds: readonly Round[];
  readonly width: number;
  /** The times at its left and right edges. */
  readonly from: number;
  readonly to: number;
  readonly chosen?: Round;
}

type Scale = (time: number) => number;

/** A lap that is narrower than this, or stands for several supersteps, shows its phases one above the other. */
const WIDE = 9;

function paintLane(
  pen: CanvasRenderingContext2D,
  laps: readonly SuperstepTiming[],
  top: number,
  width: number,
  x: Scale,
): void {
  const columns = phases.map(() => new Float32Array(width));
  const inks = phases.map(colour);
  for (const lap of laps) {
    const [left, right] = [x(lap.at), x(endOf(lap))];
    if (right <= Math.max(0, left) || left > width) continue;
    let at = lap.at;
    for (const [nth, phase] of phases.entries()) {
      pen.fillStyle = inks[nth];
      if (lap.count <= 1 && right - left >= WIDE) pen.fillRect(x(at), top, x(at + lap[phase]) - x(at), BAR);
      else
        for (let pixel = Math.max(0, Math.floor(left)); pixel < Math.min(width, right); pixel++)
          columns[nth][pixel] +=
            ((Math.min(right, pixel + 1) - Math.max(left, pixel)) * lap[phase]) / (endOf(lap) - lap.at);
      at += lap[phase];
    }
  }
  for (let pixel = 0; pixel < width; pixel++) {
    const all = columns.reduce((total, shares) => total + shares[pixel], 0);
    for (let [nth, bottom] = [0, top + BAR]; all > 0 && nth < phases.length; nth++) {
      const height = (BAR * columns[nth][pixel]) / all;
      bottom -= height;
      pen.fillStyle = inks[nth];
      pen.fillRect(pixel, bottom, 1, height);
    }
  }
}

function paintSteps(pen: CanvasRenderingContext2D, { rounds, width }: Picture, x: Scale): void {
  const laps = rounds.map(leadOf);
  const firsts = laps.filter(({ step }, at) => step !== laps[at - 1]?.step);
  const [ground, ink] = [colour('sunken'), colour('text')];
  for (const [nth, { at, step }] of firsts.entries()) {
    const [left, right] = [Math.max(0, x(at)), Math.min(width, x(firsts[nth + 1]?.at ?? endOf(laps[laps.length - 1])))];
    if (right - left < 2) continue;
    pen.fillStyle = ground;
    pen.fillRect(left, 0, right - left - 1, 22);
    pen.fillStyle = ink;
    if (pen.measureText(step).width + 12 < right - left) pen.fillText(step, left + 6, 12);
  }
}

function paintAxis(pen: CanvasRenderingContext2D, { trace, from, to, width }: Picture, bottom: number, x: Scale): void {
  const rough = ((to - from) * 110) / width;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit >= rough) ?? 10);
  pen.fillStyle = colour('muted');
  for (let ms = Math.ceil((from - trace.startedAt) / step) * step; ms < to - trace.startedAt; ms += step) {
    pen.fillRect(x(trace.startedAt + ms), bottom, 1, 5);
    pen.fillText(
      step < 1000 && ms >= 1000 ? `${Number((ms / 1000).toFixed(5))} s` : duration(ms),
      x(trace.startedAt + ms) + 3,
      bottom + 13,
    );
  }
}

export function paintTimeline(pen: CanvasRenderingContext2D, picture: Picture): void {
  const { trace, lanes, rounds, width, from, to, chosen } = picture;
  const x: Scale = (time) => ((time - from) / (to - from)) * width;
  const bottom = TOP + lanes.length * LANE;
  paintSteps(pen, picture, x);
  paintAxis(pen, picture, bottom, x);
  for (const [at, { laps }] of lanes.entries()) paintLane(pen, laps, TOP + at * LANE, width, x);
  pen.fillStyle = colour('warn');
  for (const round of rounds) {
    const straggler = stragglerOf(round.map((lap) => lap?.compute ?? Number.NaN));
    const lap = straggler && round[straggler.at];
    if (lap) pen.fillRect(x(lap.at), TOP + straggler.at * LANE + BAR + 2, x(endOf(lap)) - x(lap.at), 3);
  }
  for (const { checkpoints, recovery, startedAt, shards } of trace.runs) {
    pen.fillStyle = colour('good');
    for (const { at } of checkpoints) pen.fillText('◆', x(at) - 5, 33);
    if (!recovery) continue;
    const [left, right] = [
      x(
        rounds
          .map(leadOf)
          .filter(({ at }) => at < recovery.at)
          .reduce((_, lap) => endOf(lap), recovery.at),
      ),
      x(shards[0].laps[0]?.at ?? startedAt),
    ];
    pen.fillStyle = colour('bad');
    pen.fillRect(left, 26, 2, bottom - 26);
    pen.fillText('recovery', left + 6, 33);
    pen.globalAlpha = 0.15;
    pen.fillRect(left, 26, right - left, bottom - 26);
    pen.globalAlpha = 1;
  }
  pen.strokeStyle = colour('text');
  for (const [at, lap] of chosen?.entries() ?? [])
    if (lap) pen.strokeRect(x(lap.at), TOP + at * LANE, Math.max(1, x(endOf(lap)) - x(lap.at)), BAR);
}
