/**
 * Turns live events into a batch, by the same stages that read JSON from a file. Two things differ. Strings are read
 * as the fields of a CSV file are (value-cells.ts). And once the graph has a kind of time, how an event is read never
 * depends on which others came with it.
 */
import { valueAt } from '../../columns/column.ts';
import { InputError, plural, quote } from '../../columns/errors.ts';
import { type TimeKind, UTC } from '../../columns/time.ts';
import type { Batch, RowKind } from '../../graph/stored/batch.ts';
import { type DeclaredTypes, declaredTypesOf } from '../../graph/stored/declarations.ts';
import { elementOfKind, type GraphSchema, type Manifest } from '../../graph/stored/manifest.ts';
import { expectedTime } from '../../graph/stored/manifest-builder.ts';
import { Batcher } from './batcher.ts';
import { ObjectTableBuilder } from './object-table.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import type { RoleColumns } from './role-columns.ts';
import { TIME_ROLES } from './role-names.ts';
import type { TypedCell } from './value-cells.ts';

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
  readonly declaredTypes: DeclaredTypes;

  // The rest tells of single events. It goes by their indices, and holds only if there are no faults.
  readonly eventCount: number;
  readonly roleColumns: RoleColumns;
  kindOf(event: number): RowKind;
  cellAt(property: string, event: number): TypedCell | undefined;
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

/** Returns a notice for each undeclared text property to which good events bring numbers, and not as strings. */
export function numbersAsText(live: LiveBatch, schema: GraphSchema): string[] {
  const notices: string[] = [];
  for (const { kind, properties } of live.batch.rows) {
    const element = elementOfKind(kind);
    for (const [name, { values }] of properties) {
      if (!element || values.type !== 'number' || schema[element].get(name) !== 'text') continue;
      let event = 0;
      while (live.kindOf(event) !== kind || live.cellAt(name, event)?.type !== 'number') event++;
      if (live.cellAt(name, event)?.isString) continue;
      const finding = `the property ${quote(name)} of ${element} is text, so its new numbers compare as text`;
      notices.push(`${finding}. Declare it as number or as text with \`tidegraph alter\``);
    }
  }
  return notices;
}

/** Returns a notice for each property that has no type in `schema` yet, since words like NA were read as null. */
export function wordsAsNull({ batch }: LiveBatch, schema: GraphSchema): string[] {
  const notices: string[] = [];
  for (const { kind, properties } of batch.rows) {
    const element = elementOfKind(kind);
    for (const [name, { spelled }] of properties) {
      if (!element || !spelled || schema[element].get(name) !== 'null') continue;
      const hasWord = spelled.codes.some((_, row) => valueAt(spelled, row));
      if (!hasWord) continue;
      const finding = `the property ${quote(name)} of ${element} has nothing but words like NA, which are read as null`;
      notices.push(`${finding}. To keep them, declare it as text with \`tidegraph alter\``);
    }
  }
  return notices;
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

  const declaredTypes = declaredTypesOf(manifest.settings);
  function readAs(time: TimeKind): LiveBatch {
    const faults = new Map(faultsInShape);
    const reject = (index: number, cause: string): void => void faults.set(index, cause);
    const batcher = new Batcher(request, { kind: time, zone: UTC }, reject, declaredTypes);
    const { batch, edgeLines, roleColumns, kinds } = batcher.convert(table);
    return {
      batch,
      time,
      faults,
      edgeEventIndices: edgeLines,
      notices: [...notices],
      declaredTypes,
      eventCount: table.rowCount,
      roleColumns,
      kindOf: (event) => kinds.kindOf(event),
      cellAt: (property, event) => table.properties.get(property)?.cellAt(event, UTC),
    };
  }

  if (manifest.schema.time !== 'none') return readAs(manifest.schema.time);
  const expected = expectedTime(manifest);
  const possibleKinds: TimeKind[] = expected === 'none' ? ['dated', 'ticks'] : [expected];
  return chooseReading(table, possibleKinds.map(readAs));
}
