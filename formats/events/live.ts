/**
 * Turns live events into a batch, by the same stages that read JSON from a file. One thing differs: once the graph has
 * a kind of time, how an event is read never depends on which others came with it.
 */
import { InputError, plural } from '../../columns/errors.ts';
import { type TimeKind, UTC } from '../../columns/time.ts';
import type { Batch } from '../../graph/stored/batch.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { expectedTime } from '../../graph/stored/manifest-builder.ts';
import { Batcher } from './batcher.ts';
import { ObjectTableBuilder } from './object-table.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { TIME_ROLES } from './role-names.ts';

/** Every key is a column over all events of a batch. This keeps those columns under about 100 MB. */
const MAX_CELLS = 2 ** 23;

export interface LiveBatch {
  /** The good events. */
  readonly batch: Batch;
  readonly time: TimeKind;
  /** What is wrong with each of the others, by its index among all events. */
  readonly faults: Map<number, string>;
  /** The index of the event behind each edge row, where edges have ids. */
  readonly edgeEventIndices: ArrayLike<number>;
  readonly notices: readonly string[];
}

function checkCellCount({ properties, rowCount }: RawTable): void {
  if (properties.size * rowCount <= MAX_CELLS) return;
  throw new InputError(
    `${plural(rowCount, 'event')} with ${properties.size} different keys are too many for one batch`,
  );
}

/**
 * For a graph that has no time yet: picks the first reading that accepts the earliest event with a time. If every such
 * event is bad in all readings, the graph stays without time.
 */
function chooseReading(table: RawTable, readings: readonly LiveBatch[]): LiveBatch {
  const timeColumns = TIME_ROLES.flatMap((role) => table.roles.get(role) ?? []);
  for (let row = 0; row < table.rowCount; row++) {
    if (timeColumns.every((cells) => cells.text(row) === null)) continue;
    const accepting = readings.find(({ faults }) => !faults.has(table.lines[row]));
    if (accepting) return accepting;
  }
  return { ...readings[readings.length - 1], time: 'none' };
}

/** Throws an `InputError` where the events are at fault only together. An event's "line" is its index. */
export function readLiveEvents(events: readonly unknown[], manifest: Manifest): LiveBatch {
  const notices = new Set<string>();
  const request: FileRequest = {
    file: 'events',
    kind: 'edge',
    isLive: true,
    options: { timeUnit: manifest.settings.timeUnit },
    notify: (text) => notices.add(text),
  };

  const faultsInShape = new Map<number, string>();
  const builder = new ObjectTableBuilder(request, (index, cause) => faultsInShape.set(index, cause));
  const { vertices, edges } = manifest.schema;
  builder.addKnownKeys(['op', 'id', 'src', 'dst', ...TIME_ROLES, ...vertices.keys(), ...edges.keys()]);
  for (let index = 0; index < events.length; index++) builder.add(events[index], index);
  const table = builder.finish();
  checkCellCount(table);

  function readAs(time: TimeKind): LiveBatch {
    const faults = new Map(faultsInShape);
    const batcher = new Batcher(request, { kind: time, zone: UTC }, (index, cause) => faults.set(index, cause));
    const { batch, edgeLines } = batcher.convert(table);
    return { batch, time, faults, edgeEventIndices: edgeLines, notices: [...notices] };
  }

  if (manifest.schema.time !== 'none') return readAs(manifest.schema.time);
  const expected = expectedTime(manifest);
  const possibleKinds: TimeKind[] = expected === 'none' ? ['dated', 'ticks'] : [expected];
  return chooseReading(table, possibleKinds.map(readAs));
}
