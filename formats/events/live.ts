/** From live events to a batch. How one is read never depends on which others came with it, once the graph has a time. */

import { InputError, plural } from '../../columns/errors.ts';
import { type TimeKind, UTC } from '../../columns/time.ts';
import type { Batch } from '../../graph/stored/batch.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { expectedTime } from '../../graph/stored/manifest-builder.ts';
import { Batcher } from './batcher.ts';
import { SheetBuilder } from './object-table.ts';
import type { FileRequest } from './options.ts';
import type { Sheet } from './raw-table.ts';

/** Every key is a column over all events of a batch. This keeps those columns under about 100 MB. */
const MAX_CELLS = 2 ** 23;

export interface LiveBatch {
  /** Of the good events. */
  readonly batch: Batch;
  readonly time: TimeKind;
  /** What is wrong with the others, by their place among all. */
  readonly faults: Map<number, string>;
  /** The place of each edge row, where edges have ids. */
  readonly edgePlaces: ArrayLike<number>;
  readonly notices: readonly string[];
}

function checkWidth({ properties, rowCount }: Sheet): void {
  if (properties.size * rowCount > MAX_CELLS)
    throw new InputError(
      `${plural(rowCount, 'event')} with ${properties.size} different keys are too many for one batch`,
    );
}

/** Throws `InputError` where the events are at fault only together. */
export function readLiveEvents(events: readonly unknown[], manifest: Manifest): LiveBatch {
  const notices = new Set<string>();
  const { timeUnit } = manifest.settings;
  const request: FileRequest = {
    file: 'events',
    kind: 'edge',
    live: true,
    options: { timeUnit },
    notify: (text) => notices.add(text),
  };
  const misshapen = new Map<number, string>();
  const builder = new SheetBuilder(request, (place, cause) => misshapen.set(place, cause));
  const { vertices, edges } = manifest.schema;
  builder.know(['op', 'id', 'src', 'dst', 'time', 'start', 'end', ...vertices.keys(), ...edges.keys()]);
  for (let place = 0; place < events.length; place++) builder.add(events[place], place);
  const sheet = builder.finish();
  checkWidth(sheet);

  const readAs = (time: TimeKind): LiveBatch => {
    const faults = new Map(misshapen);
    const batcher = new Batcher(request, { kind: time, zone: UTC }, (place, cause) => faults.set(place, cause));
    const { batch, edgeLines } = batcher.convert(sheet);
    return { batch, time, faults, edgePlaces: edgeLines, notices: [...notices] };
  };
  if (manifest.schema.time !== 'none') return readAs(manifest.schema.time);

  // The first good event with a time settles what kind of time the graph has.
  const expected = expectedTime(manifest);
  const readings = (expected === 'none' ? (['dated', 'ticks'] as const) : [expected]).map(readAs);
  const times = (['time', 'start', 'end'] as const).flatMap((role) => sheet.roles.get(role) ?? []);
  for (let row = 0; row < sheet.rowCount; row++) {
    if (times.every((cells) => cells.text(row) === null)) continue;
    const fitting = readings.find(({ faults }) => !faults.has(sheet.lines[row]));
    if (fitting) return fitting;
  }
  return { ...readings[readings.length - 1], time: 'none' };
}
