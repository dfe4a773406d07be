/** From the sheets of one file to batches: checks each row, and types the properties. */
import { takeFloats, takeInts } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { listNames, quote } from '../../columns/errors.ts';
import { Scratch } from '../../columns/scratch.ts';
import { get } from '../../columns/table.ts';
import { TextsBuilder } from '../../columns/texts.ts';
import { type Batch, NO_ID, type Property, ROW_KINDS, type RowKind, type Rows } from '../../graph/stored/batch.ts';
import type { FileRequest } from './options.ts';
import { losslessNumber, type Reject, type RejectLine, type Sheet } from './raw-table.ts';
import type { Role } from './roles.ts';
import { type Clock, TimeReader } from './time-reader.ts';

const [VERTEX, EDGE, REMOVE_VERTEX] = [0, 1, 2];
const BAD = ROW_KINDS.length;

export const OTHER_ENDS = 'an earlier row gave this id to an edge between other vertices. Give each edge its own id';

const SAMPLED_CELLS = 20;
/** Numbers as people write them too: `1,5`, `1 000`, `$12`, `5%`. */
const NUMBER_LIKE = /^[-+\p{Sc}]{0,2}\p{Nd}[\p{Nd}.,\s]*[%\p{Sc}]?$/u;

/** The columns with roles. Times are NaN where there is none. */
interface Fields {
  readonly id?: Int32Array;
  readonly src?: Int32Array;
  readonly dst?: Int32Array;
  readonly time?: Float64Array;
  readonly start?: Float64Array;
  readonly end?: Float64Array;
}

export interface ReadBatch {
  readonly batch: Batch;
  /** The line of each edge row, where edges have ids. */
  readonly edgeLines: ArrayLike<number>;
}

const hasId = (codes: Int32Array | undefined, row: number): boolean => codes !== undefined && codes[row] !== NO_ID;
const timeAt = (times: Float64Array | undefined, row: number): number => (times ? times[row] : Number.NaN);

/** What is wrong with a row's ends or id: the role that it lacks. */
function missingRole({ id, src, dst }: Fields, kind: number, row: number): Role | undefined {
  if (kind === VERTEX || kind === REMOVE_VERTEX) return hasId(id, row) ? undefined : 'id';
  if (kind !== EDGE && hasId(id, row)) return undefined;
  return hasId(src, row) ? (hasId(dst, row) ? undefined : 'dst') : 'src';
}

function faultInTimes(fields: Fields, kind: number, row: number): string | undefined {
  const time = timeAt(fields.time, row);
  const start = timeAt(fields.start, row);
  const from = Number.isNaN(start) ? time : start;
  if (time !== start && !Number.isNaN(time + start)) return 'the row has both a time and a different start. Keep one';
  if (kind >= REMOVE_VERTEX) return Number.isNaN(from) ? 'a removal needs a time. Add one' : undefined;
  const end = timeAt(fields.end, row);
  if (end < from) return 'the end is before the start. Swap or correct them';
  return end === from
    ? 'the end equals the start, so the row never exists: an end is the first time after it. Leave the end out, or move it'
    : undefined;
}

/** An edge with `time` and no `end` is an instant. Any other `time` is a start. */
function lifeOf(
  { time, start, end }: Fields,
  kind: RowKind,
  count: number,
  duration: () => number,
): Pick<Rows, 'start' | 'end' | 'duration'> {
  if (!time && !start && !end) return {};
  if (time && !start && !end && !time.includes(Number.NaN))
    return { start: time, duration: kind === 'edge' ? duration() : undefined };
  const life = { start: new Float64Array(count), end: new Float64Array(count) };
  let lasts: number | undefined;
  for (let row = 0; row < count; row++) {
    const [at, from, to] = [timeAt(time, row), timeAt(start, row), timeAt(end, row)];
    const instant = kind === 'edge' && Number.isNaN(from) && !Number.isNaN(at);
    if (instant) lasts ??= duration();
    life.start[row] = Number.isNaN(from) ? (Number.isNaN(at) ? -Infinity : at) : from;
    life.end[row] = Number.isNaN(to) ? (instant ? at + (lasts as number) : Infinity) : to;
  }
  return life;
}

function rowsOfKind(kinds: Uint8Array, kind: number, rows: Int32Array): Int32Array {
  for (let row = 0, at = 0; at < rows.length; row++) if (kinds[row] === kind) rows[at++] = row;
  return rows;
}

export class Batcher {
  private readonly times: TimeReader;
  private readonly warned = new Set<string>();
  private readonly scratch = new Scratch();

  constructor(
    private readonly request: FileRequest,
    private readonly clock: Clock,
    private readonly rejectLine: RejectLine,
  ) {
    this.times = new TimeReader(request, clock);
  }

  convert(sheet: Sheet): ReadBatch {
    const usual = sheet.kind ?? this.request.kind;
    const kinds = new Uint8Array(sheet.rowCount).fill(usual === 'vertex' ? VERTEX : EDGE);
    const reject: Reject = (row, cause) => {
      if (kinds[row] !== BAD) this.rejectLine(sheet.lines[row], cause);
      kinds[row] = BAD;
    };
    this.readOps(sheet, kinds, reject);
    const ids = new TextsBuilder();
    const fields = this.readFields(sheet, ids, reject);
    const counts = this.check(sheet, fields, kinds, reject);
    this.warnOfNoTime(sheet, fields, kinds);

    const ordered = counts[REMOVE_VERTEX] + counts[REMOVE_VERTEX + 1] > 0;
    let edgeLines: ArrayLike<number> = [];
    const rows = ROW_KINDS.flatMap((kind, code): Rows[] => {
      // Even with no rows, a file's header says which properties there are.
      if (counts[code] === 0 && (kind !== usual || sheet.roles.has('op'))) return [];
      const chosen = rowsOfKind(kinds, code, this.scratch.ints('chosen', counts[code]));
      const own = this.rowsOf(kind, chosen.length === sheet.rowCount ? fields : select(fields, chosen), chosen.length);
      if (kind === 'edge' && own.id) edgeLines = Array.from(chosen, (row) => sheet.lines[row]);
      return [
        {
          ...own,
          order: ordered ? chosen.slice() : undefined,
          properties: this.propertiesOf(sheet, kind, chosen),
        },
      ];
    });
    return { batch: { ids: ids.finish(), rows }, edgeLines };
  }

  private readOps(sheet: Sheet, kinds: Uint8Array, reject: Reject): void {
    const ops = sheet.roles.get('op');
    for (let row = 0; ops && row < sheet.rowCount; row++) {
      const op = ops.text(row);
      const kind = op === null ? kinds[row] : ROW_KINDS.indexOf(op.toLowerCase() as RowKind);
      if (kind >= 0) kinds[row] = kind;
      else
        reject(
          row,
          `op ${quote(op as string)} is not known. Use one of ${listNames(ROW_KINDS)}${sheet.sparse ? '' : '. If the column is a property, give it another name with --columns'}`,
        );
    }
  }

  private readFields(sheet: Sheet, ids: TextsBuilder, reject: Reject): Fields {
    const [id, src, dst] = (['id', 'src', 'dst'] as const).map((role) => sheet.roles.get(role)?.ids(ids, reject));
    const roles = ['time', 'start', 'end'] as const;
    const columns = roles.map((role) => sheet.roles.get(role));
    this.times.look(
      columns.filter((cells) => cells !== undefined),
      sheet.rowCount,
      sheet.times,
    );
    const [time, start, end] = columns.map((cells, at) => cells && this.times.read(cells, roles[at], reject));
    return { id, src, dst, time, start, end };
  }

  /** Returns how many rows of each kind are left. */
  private check(sheet: Sheet, fields: Fields, kinds: Uint8Array, reject: Reject): Int32Array {
    const counts = new Int32Array(BAD + 1);
    const timesCanClash = fields.start !== undefined || fields.end !== undefined;
    const isWhole = (codes?: Int32Array): boolean => !!codes && !codes.includes(NO_ID);
    // A plain edge list needs no look at each row.
    if (
      !timesCanClash &&
      !sheet.roles.has('op') &&
      kinds[0] === EDGE &&
      !kinds.includes(BAD) &&
      isWhole(fields.src) &&
      isWhole(fields.dst)
    )
      return counts.fill(kinds.length, EDGE, EDGE + 1);
    for (let row = 0; row < kinds.length; row++) {
      const kind = kinds[row];
      const role = missingRole(fields, kind, row);
      const fault = timesCanClash || kind >= REMOVE_VERTEX ? faultInTimes(fields, kind, row) : undefined;
      if (role && !sheet.sparse && sheet.roles.has(role))
        reject(row, `${role} is empty or null, but the row needs one. Fill it in`);
      else if (role && this.request.live) reject(row, `the event has no ${role}. Add one`);
      else if (role)
        reject(
          row,
          `the row has no ${role}; the columns are ${listNames(sheet.names)}. Add one, or pick one with --${role}`,
        );
      else if (fault) reject(row, fault);
      counts[kinds[row]]++;
    }
    return counts;
  }

  private rowsOf(kind: RowKind, fields: Fields, count: number): Omit<Rows, 'properties'> {
    const { id, src, dst } = fields;
    const life = lifeOf(fields, kind, count, () => this.times.duration());
    if (kind === 'vertex' || kind === 'remove-vertex') return { kind, count, id, ...life };
    return { kind, count, id: id?.some((code) => code !== NO_ID) ? id : undefined, src, dst, ...life };
  }

  private warnOfNoTime({ sparse, roles, lines }: Sheet, { time, start, end }: Fields, kinds: Uint8Array): void {
    if (!time || start || end || sparse || roles.has('op') || this.warned.has('time') || !time.includes(Number.NaN))
      return;
    const row = time.findIndex((value, at) => Number.isNaN(value) && kinds[at] === EDGE);
    if (row < 0) return;
    this.warned.add('time');
    this.request.notify(
      `${this.request.file}:${lines[row]}: the time is empty, so this edge and any like it exist at all times`,
    );
  }

  /** One stray cell makes a column of numbers text, which users would otherwise learn only from a later error. */
  private warnOfNumbersAsText(sheet: Sheet, column: string, rows: Int32Array): void {
    if (this.warned.has(column)) return;
    const cells = get(sheet.properties, column);
    const sample = Array.from(rows.subarray(0, SAMPLED_CELLS), (row) => cells.text(row)).filter(
      (text) => text !== null,
    );
    if (sample.filter((text) => NUMBER_LIKE.test(text)).length * 2 < sample.length) return;
    const stray = rows.find((row) => Number.isNaN(losslessNumber(cells.text(row) ?? '0')));
    if (stray === undefined) return;
    this.warned.add(column);
    this.request.notify(
      `${this.request.file}:${sheet.lines[stray]}: ${quote(cells.text(stray) as string)} is no plain number, so the column ${quote(column)} is text. cast(… as number) converts the values that are`,
    );
  }

  private propertiesOf(sheet: Sheet, kind: RowKind, rows: Int32Array): Map<string, Property> {
    const properties = new Map<string, Property>();
    for (const [name, cells] of sheet.properties) {
      if (kind === 'remove-vertex' || (kind === 'remove-edge' && name !== 'type')) continue;
      const property = cells.property(rows, this.clock.zone);
      // Where kinds of row share a file, a column that one kind never fills belongs to the other.
      if (
        property.values.type === 'null' &&
        !property.cleared &&
        !property.isStated &&
        !property.spelled &&
        (sheet.roles.has('op') || sheet.sparse)
      )
        continue;
      if (property.values.type === 'text' && name !== 'type' && !property.isStated)
        this.warnOfNumbersAsText(sheet, name, rows);
      // A label is text, even where it looks like a number.
      properties.set(
        name,
        name === 'type'
          ? { values: property.spelled ?? cast(property.values, 'text'), cleared: property.cleared }
          : property,
      );
    }
    return properties;
  }
}

function select({ id, src, dst, time, start, end }: Fields, rows: Int32Array): Fields {
  const [ints, floats] = [
    (codes?: Int32Array) => codes && takeInts(codes, rows),
    (times?: Float64Array) => times && takeFloats(times, rows),
  ];
  return { id: ints(id), src: ints(src), dst: ints(dst), time: floats(time), start: floats(start), end: floats(end) };
}
