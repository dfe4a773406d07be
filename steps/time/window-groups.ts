/**
 * Puts the small windows of `rolling` into groups, each of which the engine runs in one pass
 * (engine/planning/repetition.ts). The windows of a group are in memory together, so their sizes are estimated first.
 */

import { clip } from '../../engine/history/restrict.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Window, WindowGroup } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { States } from '../../graph/time/states.ts';

/** With this many windows to share them, the supersteps cost little beside the windows' own work. */
const MAX_GROUP_WINDOWS = 64;
/** The most states of vertices and edges in all windows of a group, on all shards. */
const MAX_GROUP_STATES = 16_384;
/** The sizes are estimated from at most so many of a shard's vertex states, and as many of its edge states. */
const MAX_SAMPLED_STATES = 16_384;

export const windowIn = (graph: Graph, range: TimeRange): Window => ({
  range,
  graph: () => clip({ ...graph, holdsRemoved: false }, ...range),
});

/** Returns how many of the ranges have a start (side 0) or an end (side 1) below the time. Both ascend. */
function countBelow(ranges: readonly TimeRange[], side: 0 | 1, time: number): number {
  let low = 0;
  let high = ranges.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ranges[middle][side] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Adds each state to `changes` at the first window that it overlaps, and takes it out after the last. */
function addOverlaps({ count, life }: States, ranges: readonly TimeRange[], changes: Float64Array): void {
  if (!life) {
    changes[0] += count;
    return;
  }
  const { start, end } = life;
  const stride = Math.ceil(count / MAX_SAMPLED_STATES);
  for (let row = 0; row < count; row += stride) {
    // Times are whole numbers, so these are the windows that end by the state's start.
    changes[countBelow(ranges, 1, start[row] + 1)] += stride;
    changes[countBelow(ranges, 0, end[row])] -= stride;
  }
}

/** Returns about how many states each window has. All shards get the same numbers. */
function* estimateSizes({ cut, vertices, edges }: Graph, ranges: readonly TimeRange[]): Program<number[]> {
  const changes = new Float64Array(ranges.length + 1);
  addOverlaps(vertices, ranges, changes);
  addOverlaps(edges.states, ranges, changes);
  const changesByShard = yield* allGather(cut.shard, changes);

  let size = 0;
  return ranges.map((_, window) => {
    for (const ofShard of changesByShard) size += ofShard[window];
    return size;
  });
}

function groupOf(graph: Graph, ranges: readonly TimeRange[]): WindowGroup {
  return {
    windowCount: ranges.length,
    *windows() {
      // Clipping takes time for each vertex of the graph. So the whole graph is clipped only once for the group.
      const stretch: TimeRange = [ranges[0][0], ranges[ranges.length - 1][1]];
      const source = ranges.length > 1 ? yield* windowIn(graph, stretch).graph() : graph;
      return ranges.map((range) => windowIn(source, range));
    },
  };
}

/** No group has more windows than all before it. So the first rows come soon, and a `limit` wastes little work. */
export function* groupWindows(graph: Graph, ranges: readonly TimeRange[]): Program<WindowGroup[]> {
  const sizes = yield* estimateSizes(graph, ranges);
  const groups: WindowGroup[] = [];
  let first = 0;
  while (first < ranges.length) {
    const latestEnd = Math.min(first + Math.min(first, MAX_GROUP_WINDOWS), ranges.length);
    let end = first + 1;
    let stateCount = sizes[first];
    while (end < latestEnd && stateCount + sizes[end] <= MAX_GROUP_STATES) {
      stateCount += sizes[end];
      end++;
    }
    groups.push(groupOf(graph, ranges.slice(first, end)));
    first = end;
  }
  return groups;
}
