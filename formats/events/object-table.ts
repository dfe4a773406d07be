/**
 * Builds a raw table from rows that are objects: JSON, live events, or objects handed to the library. Each row's own
 * keys say what they mean, so `{from, to}` and `{src, dst}` fill the same two columns. A row leaves a hole in every
 * column that it has no key for.
 */
import { InputError, plural } from '../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../columns/nesting.ts';
import { mapValues } from '../../columns/table.ts';
import { noteUnusedEndFlags, settleObjectEnds } from './object-ends.ts';
import type { RawTable, RejectLine } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { type FileKind, type Role, TIME_ROLES } from './role-names.ts';
import { meaningsOf } from './roles.ts';
import { ValueCells } from './value-cells.ts';

/** Each key becomes a column over all rows, so keys that are really values would take memory by the square. */
export const MAX_KEYS = 1000;

/** A list of keys that some rows have, and the column that each key goes to. */
interface Shape {
  readonly kind: FileKind;
  readonly keys: readonly string[];
  readonly columns: readonly unknown[][];
}

export interface ObjectTable extends RawTable {
  readonly properties: ReadonlyMap<string, ValueCells>;
}

function hasShape(shape: Shape, kind: FileKind, keys: readonly string[]): boolean {
  if (shape.kind !== kind || shape.keys.length !== keys.length) return false;
  for (let at = 0; at < keys.length; at++) {
    if (shape.keys[at] !== keys[at]) return false;
  }
  return true;
}

function columnFor<Key>(columns: Map<Key, unknown[]>, key: Key): unknown[] {
  const column = columns.get(key) ?? [];
  columns.set(key, column);
  return column;
}

export class ObjectTableBuilder {
  private readonly lines: number[] = [];
  private readonly keys = new Set<string>();
  private readonly roles = new Map<Role, unknown[]>();
  private readonly properties = new Map<string, unknown[]>();
  private readonly shapes = new Map<string, Shape>();
  /** Most rows have the shape of the row before, which saves looking it up. */
  private lastShape: Shape = { kind: 'edge', keys: [], columns: [] };

  /** `copyNested` is applied to each value that is itself an object. By default such a value is not copied. */
  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
    private readonly copyNested: (value: object) => unknown = (value) => value,
  ) {}

  /** For live events: adds keys that the graph has already. They count towards `MAX_KEYS`, but are never refused. */
  addKnownKeys(keys: Iterable<string>): void {
    for (const key of keys) this.keys.add(key);
  }

  add(record: unknown, line: number): void {
    if (typeof record !== 'object' || record === null || Array.isArray(record)) {
      this.reject(line, 'the row is not an object. Write it like {"src":"ann","dst":"bob"}');
      return;
    }
    const values = Object.values(record);
    for (let at = 0; at < values.length; at++) {
      if (typeof values[at] !== 'object' || values[at] === null) continue;
      if (nestsTooDeep(values[at])) {
        this.reject(line, `a value nests more than ${MAX_NESTING} deep`);
        return;
      }
      values[at] = this.copyNested(values[at]);
    }

    const kind = this.kindOf(record);
    const keys = Object.keys(record);
    if (!hasShape(this.lastShape, kind, keys)) {
      if (!this.hasRoomFor(keys)) {
        this.refuseKeys(line);
        return;
      }
      this.addKnownKeys(keys);
      this.lastShape = this.shapeOf(kind, keys);
    }

    const { columns } = this.lastShape;
    const row = this.lines.length;
    this.lines.push(line);
    for (let at = 0; at < values.length; at++) columns[at][row] = values[at];
  }

  finish(): ObjectTable {
    const { lines, request } = this;
    function cellsOf(values: unknown[]): ValueCells {
      values.length = lines.length;
      return new ValueCells(values, request);
    }
    this.settleEndsOnce();
    this.exposeFailedTimes();
    noteUnusedEndFlags([...this.keys], this.roles, request);
    return {
      rowCount: lines.length,
      lines,
      names: [...this.keys],
      roles: new Map([...this.roles].map(([role, values]) => [role, cellsOf(values)])),
      properties: mapValues(this.properties, cellsOf),
      isSparse: true,
    };
  }

  /** Guessing takes the values of many rows, so a file's first table settles its ends only once it is full. */
  private settleEndsOnce(): void {
    const { request, roles, properties, lines } = this;
    const { memory } = request;
    if (!memory || memory.ends || request.defersRoles || lines.length === 0) return;

    const shapes = [...this.shapes.values()];
    const keyLists = shapes.map(({ keys }) => keys);
    settleObjectEnds({ roles, properties, keyLists, rowCount: lines.length }, request, memory);
    // The observer and the user now hear of the roles as they are settled.
    for (const { kind, keys } of shapes) meaningsOf({ ...request, kind, names: keys, isSparse: true });
  }

  private kindOf({ op }: { op?: unknown }): FileKind {
    if (typeof op !== 'string' || this.request.kind === 'table') return this.request.kind;
    return /vertex$/i.test(op) ? 'vertex' : 'edge';
  }

  private hasRoomFor(keys: readonly string[]): boolean {
    const newCount = keys.filter((key) => !this.keys.has(key)).length;
    return newCount === 0 || this.keys.size + newCount <= MAX_KEYS;
  }

  /** Too many keys are the fault of one live event, but of a whole file. */
  private refuseKeys(line: number): void {
    const limit = plural(MAX_KEYS, 'different key');
    const cause = `there would be more than ${limit}. Put such data in values, or in a vector`;
    if (!this.request.isLive) throw new InputError(`${this.request.file}:${line}: ${cause}`);
    this.reject(line, cause);
  }

  private shapeOf(kind: FileKind, keys: readonly string[]): Shape {
    const signature = kind + JSON.stringify(keys);
    const cached = this.shapes.get(signature);
    if (cached) return cached;

    const meanings = meaningsOf({ ...this.request, kind, names: keys, isSparse: true });
    const columns = meanings.map((meaning) =>
      'role' in meaning ? columnFor(this.roles, meaning.role) : columnFor(this.properties, meaning.property),
    );
    const shape = { kind, keys, columns };
    this.shapes.set(signature, shape);
    return shape;
  }

  /**
   * NaN counts as null, but it is also what a failed `Date.parse` gives, and that must not make a row timeless. So
   * where a row has NaN as its time or start, and no other time, the cell becomes a text that will be rejected.
   */
  private exposeFailedTimes(): void {
    const timeColumns = TIME_ROLES.map((role) => this.roles.get(role) ?? []);
    const isTimeless = (row: number): boolean => timeColumns.every((column) => Number.isNaN(column[row] ?? Number.NaN));
    for (const column of [this.roles.get('time'), this.roles.get('start')]) {
      if (!column?.includes(Number.NaN)) continue;
      for (const [row, time] of column.entries()) {
        if (Number.isNaN(time) && isTimeless(row)) column[row] = 'NaN';
      }
    }
  }
}
