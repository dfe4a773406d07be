/** The states that vertices and edges have in windows of time. */
import { withCapacity } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { type Intervals, IntervalsBuilder } from './intervals.ts';
import { type Lifetimes, lazyLifetimes, runsOf } from './lifetimes.ts';
import type { Windows } from './windows.ts';

/** The share of a window that something must exist for: at least that, or with `over` more than that. */
export interface Quantifier {
  readonly share: number;
  readonly over: boolean;
}

const suffices = ({ share, over }: Quantifier, covered: number, width: number): boolean =>
  share === 0
    ? covered > 0
    : share === 1
      ? covered === width
      : over
        ? covered > share * width
        : covered / width >= share;

/** The result of a zoom: for each new state, the `first` and `last` of the old states that it stands for. */
export interface Zoomed extends Intervals {
  readonly first: Int32Array;
  readonly last: Int32Array;
}

/** A state that spans many windows costs as much as one that spans two. */
export function zoomHistories(owner: Int32Array, life: Lifetimes, windows: Windows, quantifier: Quantifier): Zoomed {
  const zoomed = new IntervalsBuilder();
  const [firsts, lasts] = [new IntList(), new IntList()];
  let [open, covered, first, last] = [-1, 0, 0, 0];
  const close = (untilWindow: number): void => {
    const [from, to] = [windows.startOf(open), windows.startOf(untilWindow)];
    if (!suffices(quantifier, covered, to - from)) return;
    zoomed.add(owner[first], from, to);
    firsts.push(first);
    lasts.push(last);
  };
  const { start, end } = life;
  for (let row = 0; row < owner.length; row++) {
    const to = Math.min(end[row], windows.to);
    for (let from = Math.max(start[row], windows.from); from < to; ) {
      const window = windows.indexOf(from);
      if (window !== open || owner[row] !== owner[first]) {
        if (open >= 0) close(open + 1);
        open = window;
        covered = 0;
        first = row;
      }
      last = row;
      const isWhole = from === windows.startOf(window) && to >= windows.startOf(window + 1);
      const next = !isWhole ? window + 1 : to === windows.to ? windows.count : windows.indexOf(to);
      covered += Math.min(to, windows.startOf(next)) - from;
      from = windows.startOf(next);
      if (!isWhole) continue;
      close(next);
      open = -1;
    }
  }
  if (open >= 0) close(open + 1);
  return { ...zoomed.finish(), first: firsts.view(), last: lasts.view() };
}

function zoomRun({ start, end }: Lifetimes, windows: Windows, quantifier: Quantifier, zoomed: Lifetimes): void {
  // Rows in time order mostly lie within the window of the row before.
  let [opens, closes] = [0, 0];
  for (let at = 0; at < start.length; at++) {
    const from = Math.max(start[at], windows.from);
    const to = Math.min(end[at], windows.to);
    if (from >= to) {
      zoomed.start[at] = zoomed.end[at] = 0;
      continue;
    }
    if (from < opens || from >= closes) {
      const window = windows.indexOf(from);
      opens = windows.startOf(window);
      closes = windows.startOf(window + 1);
    }
    zoomed.start[at] = suffices(quantifier, Math.min(to, closes) - from, closes - opens) ? opens : closes;
    zoomed.end[at] = closes;
    if (to <= closes) continue;
    const final = windows.indexOf(to - 1);
    const [lastOpens, lastCloses] = [windows.startOf(final), windows.startOf(final + 1)];
    zoomed.end[at] = suffices(quantifier, to - lastOpens, lastCloses - lastOpens) ? lastCloses : lastOpens;
  }
}

/** For entities with one state each, which is then one stretch of windows. It is empty for those that drop out. */
export function zoomLives(life: Lifetimes, count: number, windows: Windows, quantifier: Quantifier): Lifetimes {
  function* runs(): Generator<Lifetimes> {
    let [start, end]: Float64Array[] = [new Float64Array(0), new Float64Array(0)];
    for (const run of runsOf(life)) {
      const { length } = run.start;
      [start, end] = [withCapacity(start, length), withCapacity(end, length)];
      zoomRun(run, windows, quantifier, { start, end });
      yield { start: start.subarray(0, length), end: end.subarray(0, length) };
    }
  }
  return lazyLifetimes(count, runs, windows);
}
