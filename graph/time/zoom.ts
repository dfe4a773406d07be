/**
 * Makes time coarser, for the step `wzoom`: an entity exists for the whole of each window of which it covered enough,
 * and not at all in the others. With windows of 3 ticks, where more than half is enough:
 *
 *     time      0  1  2  3  4  5  6  7  8  9
 *     windows   |        |        |        |
 *     before       [-----------------)
 *     after     [-----------------)
 *
 * See Aghasadeghi, Moffitt, Schelter and Stoyanovich, "Zooming Out on an Evolving Graph", EDBT 2020. The cost is linear
 * in the states. One that spans many windows costs as much as one that spans three.
 */
import { withCapacity } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { type Intervals, IntervalsBuilder } from './intervals.ts';
import { type Lifetimes, lazyLifetimes, runsOf } from './lifetimes.ts';
import type { Windows } from './windows.ts';

/** How much of a window is enough. */
export interface Quantifier {
  /** From 0, which asks for any moment of the window, to 1, which asks for all of it. */
  readonly share: number;
  /** Whether more than the share is needed, and not only as much. */
  readonly over: boolean;
}

function isEnough({ share, over }: Quantifier, covered: number, width: number): boolean {
  if (share === 0) return covered > 0;
  if (share === 1) return covered === width;
  return over ? covered > share * width : covered / width >= share;
}

/** The new states of a zoom. Each stands for the old states from `first` to `last`, both included. */
export interface Zoomed extends Intervals {
  readonly first: Int32Array;
  readonly last: Int32Array;
}

/** Zooms entities that may have several states, which can add up to enough of a window between them. */
export function zoomHistories(owner: Int32Array, life: Lifetimes, windows: Windows, quantifier: Quantifier): Zoomed {
  const zoomed = new IntervalsBuilder();
  const firstRows = new IntList();
  const lastRows = new IntList();

  // The window whose coverage is being added up, or -1, and the states that have added to it.
  let openWindow = -1;
  let covered = 0;
  let firstRow = 0;
  let lastRow = 0;

  /** Makes a state that lasts from the open window up to `endWindow`, if enough of that time is covered. */
  function close(endWindow: number): void {
    const from = windows.startOf(openWindow);
    const to = windows.startOf(endWindow);
    openWindow = -1;
    if (!isEnough(quantifier, covered, to - from)) return;
    zoomed.add(owner[firstRow], from, to);
    firstRows.push(firstRow);
    lastRows.push(lastRow);
  }

  const { start, end } = life;
  for (let row = 0; row < owner.length; row++) {
    let from = Math.max(start[row], windows.from);
    const to = Math.min(end[row], windows.to);
    // A state takes at most three rounds: the end of one window, any number of whole ones, and the start of another.
    while (from < to) {
      const window = windows.indexOf(from);
      if (window !== openWindow || owner[row] !== owner[firstRow]) {
        if (openWindow >= 0) close(openWindow + 1);
        openWindow = window;
        covered = 0;
        firstRow = row;
      }
      lastRow = row;

      const fillsWindow = from === windows.startOf(window) && to >= windows.startOf(window + 1);
      let nextWindow = window + 1;
      if (fillsWindow) nextWindow = to === windows.to ? windows.count : windows.indexOf(to);
      covered += Math.min(to, windows.startOf(nextWindow)) - from;
      from = windows.startOf(nextWindow);
      if (fillsWindow) close(nextWindow);
    }
  }
  if (openWindow >= 0) close(openWindow + 1);
  return { ...zoomed.finish(), first: firstRows.view(), last: lastRows.view() };
}

/**
 * Zooms entities that have one state each, so that each lifetime becomes one stretch of windows. An entity that drops
 * out gets a lifetime that does not end after it starts. The result is lazy.
 */
export function zoomLifetimes(life: Lifetimes, count: number, windows: Windows, quantifier: Quantifier): Lifetimes {
  function* runs(): Generator<Lifetimes> {
    let start: Float64Array = new Float64Array(0);
    let end: Float64Array = new Float64Array(0);
    for (const run of runsOf(life)) {
      const { length } = run.start;
      start = withCapacity(start, length);
      end = withCapacity(end, length);
      zoomRun(run, windows, quantifier, { start, end });
      yield { start: start.subarray(0, length), end: end.subarray(0, length) };
    }
  }
  return lazyLifetimes(count, runs, windows);
}

/** Writes the zoomed lifetimes to `target`. Only the first and the last window of a lifetime can be in doubt. */
function zoomRun({ start, end }: Lifetimes, windows: Windows, quantifier: Quantifier, target: Lifetimes): void {
  // The window in which the row starts. Rows in time order mostly start in the same one as the row before.
  let firstStart = 0;
  let firstEnd = 0;
  for (let row = 0; row < start.length; row++) {
    const from = Math.max(start[row], windows.from);
    const to = Math.min(end[row], windows.to);
    if (from >= to) {
      target.start[row] = 0;
      target.end[row] = 0;
      continue;
    }

    if (from < firstStart || from >= firstEnd) {
      const firstWindow = windows.indexOf(from);
      firstStart = windows.startOf(firstWindow);
      firstEnd = windows.startOf(firstWindow + 1);
    }
    const keepsFirst = isEnough(quantifier, Math.min(to, firstEnd) - from, firstEnd - firstStart);
    target.start[row] = keepsFirst ? firstStart : firstEnd;
    target.end[row] = firstEnd;
    if (to <= firstEnd) continue;

    const lastWindow = windows.indexOf(to - 1);
    const lastStart = windows.startOf(lastWindow);
    const lastEnd = windows.startOf(lastWindow + 1);
    const keepsLast = isEnough(quantifier, to - lastStart, lastEnd - lastStart);
    target.end[row] = keepsLast ? lastEnd : lastStart;
  }
}
