/** Turns rows that are objects into a sheet. Each row's own keys say what they mean. */
import { InputError, plural } from '../../columns/errors.ts';
import { MAX_NESTING, nestsTooDeep } from '../../columns/nesting.ts';
import { mapValues } from '../../columns/table.ts';
import type { FileKind, FileRequest } from './options.ts';
import type { RejectLine, Sheet } from './raw-table.ts';
import { meaningsOf, type Role } from './roles.ts';
import { ValueCells } from './value-cells.ts';

/** Each key becomes a column over all rows, so keys that are really values would take memory by the square. */
export const MAX_KEYS = 1000;

interface Layout {
  readonly kind: FileKind;
  readonly names: readonly string[];
  /** For each name. */
  readonly columns: readonly unknown[][];
}

function fits(layout: Layout, kind: FileKind, names: readonly string[]): boolean {
  if (layout.kind !== kind || layout.names.length !== names.length) return false;
  for (let at = 0; at < names.length; at++) if (layout.names[at] !== names[at]) return false;
  return true;
}

export class SheetBuilder {
  private readonly lines: number[] = [];
  private readonly names = new Set<string>();
  private readonly roles = new Map<Role, unknown[]>();
  private readonly properties = new Map<string, unknown[]>();
  /** For each list of keys that has been met. Most rows have the keys of the row before. */
  private readonly layouts = new Map<string, Layout>();
  private last: Layout = { kind: 'edge', names: [], columns: [] };

  /** `keep` is applied to each value that is an object. */
  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
    private readonly keep: (value: object) => unknown = (value) => value,
  ) {}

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
      values[at] = this.keep(values[at]);
    }
    const { op } = record as { op?: unknown };
    const kind =
      typeof op === 'string' && this.request.kind !== 'table'
        ? /vertex$/i.test(op)
          ? 'vertex'
          : 'edge'
        : this.request.kind;
    const names = Object.keys(record);
    if (!fits(this.last, kind, names)) {
      if (!this.admits(names, line)) return;
      this.last = this.layoutOf(kind, names);
    }
    const { columns } = this.last;
    const row = this.lines.push(line) - 1;
    for (let at = 0; at < values.length; at++) columns[at][row] = values[at];
  }

  finish(): Sheet {
    const { lines } = this;
    const cellsOf = (values: unknown[]): ValueCells => new ValueCells(Object.assign(values, { length: lines.length }));
    this.exposeFailedTimes();
    const roles = new Map([...this.roles].map(([role, values]) => [role, cellsOf(values)]));
    return {
      rowCount: lines.length,
      lines,
      names: [...this.names],
      roles,
      properties: mapValues(this.properties, cellsOf),
      sparse: true,
    };
  }

  /** NaN is null, but it is also what a failed `Date.parse` gives. It must not make a row timeless. */
  private exposeFailedTimes(): void {
    const columns = (['time', 'start', 'end'] as const).map((role) => this.roles.get(role) ?? []);
    for (const times of columns.slice(0, 2).filter((column) => column.includes(Number.NaN)))
      for (const [row, time] of times.entries())
        if (Number.isNaN(time) && columns.every((column) => Number.isNaN(column[row] ?? Number.NaN)))
          times[row] = 'NaN';
  }

  /** For live events: keys that the graph has already, which count towards the limit and never break it. */
  know(names: Iterable<string>): void {
    for (const name of names) this.names.add(name);
  }

  private admits(names: readonly string[], line: number): boolean {
    const added = names.filter((name) => !this.names.has(name));
    if (added.length === 0 || this.names.size + added.length <= MAX_KEYS) {
      this.know(added);
      return true;
    }
    const cause = `there would be more than ${plural(MAX_KEYS, 'different key')}. Put such data in values, or in a vector`;
    if (!this.request.live) throw new InputError(`${this.request.file}:${line}: ${cause}`);
    this.reject(line, cause);
    return false;
  }

  private layoutOf(kind: FileKind, names: readonly string[]): Layout {
    const signature = kind + JSON.stringify(names);
    const known = this.layouts.get(signature);
    if (known) return known;
    const columnIn = <Key>(columns: Map<Key, unknown[]>, key: Key): unknown[] =>
      columns.set(key, columns.get(key) ?? []).get(key) as unknown[];
    const columns = meaningsOf({ ...this.request, kind, names, sparse: true }).map((meaning) =>
      'role' in meaning ? columnIn(this.roles, meaning.role) : columnIn(this.properties, meaning.property),
    );
    const layout = { kind, names, columns };
    this.layouts.set(signature, layout);
    return layout;
  }
}
