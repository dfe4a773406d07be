/** Reads JSON Lines, and objects handed to the library, into sheets. Each row's own keys say what they mean. */
import { isUtf8 } from 'node:buffer';
import { InputError, messageOf, plural } from '../../graph/errors.ts';
import { mapValues } from '../../graph/table.ts';
import type { RejectLine, Sheet } from './cells.ts';
import { parseJsonLine } from './json.ts';
import type { FileRequest } from './options.ts';
import { meaningsOf, type Role } from './roles.ts';
import { type Lines, MAX_ROW_BYTES, NOT_UTF8 } from './source.ts';
import { ValueCells } from './value-cells.ts';

const OBJECTS_PER_SHEET = 16_384;
/** Each key becomes a column over all rows, so keys that are really values would take memory by the square. */
const MAX_KEYS = 1000;

/** A generator may fill the same array or date again for its next row. */
const copyOf = (value: unknown): unknown => (typeof value === 'object' ? structuredClone(value) : value);

class SheetBuilder {
  readonly lines: number[] = [];
  private readonly names = new Set<string>();
  private readonly roles = new Map<Role, unknown[]>();
  private readonly properties = new Map<string, unknown[]>();
  /** For each list of keys that has been met, the column of each. */
  private readonly layouts = new Map<string, unknown[][]>();

  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {}

  add(record: unknown, line: number, keep: (value: unknown) => unknown = (value) => value): void {
    if (typeof record !== 'object' || record === null || Array.isArray(record)) {
      this.reject(line, 'the row is not an object. Write it like {"src":"ann","dst":"bob"}');
      return;
    }
    const { op } = record as { op?: unknown };
    const kind = typeof op === 'string' ? (/vertex$/i.test(op) ? 'vertex' : 'edge') : this.request.kind;
    const names = Object.keys(record);
    const signature = kind + JSON.stringify(names);
    const columns = this.layouts.get(signature) ?? this.columnsFor({ ...this.request, kind }, names, line);
    this.layouts.set(signature, columns);
    const values = Object.values(record);
    for (let at = 0; at < values.length; at++) columns[at][this.lines.length] = keep(values[at]);
    this.lines.push(line);
  }

  finish(): Sheet {
    const { lines } = this;
    const cellsOf = (values: unknown[]): ValueCells => new ValueCells(Object.assign(values, { length: lines.length }));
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

  private columnsFor(request: FileRequest, names: readonly string[], line: number): unknown[][] {
    for (const name of names) this.names.add(name);
    if (this.names.size > MAX_KEYS) {
      throw new InputError(
        `${request.file}:${line}: the rows have more than ${plural(MAX_KEYS, 'different key')}. Put such data in values, or in a vector`,
      );
    }
    const columnIn = <Key>(columns: Map<Key, unknown[]>, key: Key): unknown[] =>
      columns.set(key, columns.get(key) ?? []).get(key) as unknown[];
    return meaningsOf({ ...request, names, sparse: true }).map((meaning) =>
      'role' in meaning ? columnIn(this.roles, meaning.role) : columnIn(this.properties, meaning.property),
    );
  }
}

export async function* readJsonLines(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let line = 0;
  const tooLong = () =>
    new InputError(
      `${request.file}:${line + 1}: the line is longer than ${MAX_ROW_BYTES >> 20} MiB. Write one JSON object a line`,
    );
  for await (const { bytes } of lines.read(tooLong)) {
    const valid = isUtf8(bytes);
    const sheet = new SheetBuilder(request, reject);
    const texts = bytes.toString().split(/\r\n?|\n/);
    for (const text of texts.slice(0, -1)) {
      line++;
      if (/^(\s*$|[#%])/.test(text)) continue;
      let record: unknown;
      try {
        record = parseJsonLine(text);
      } catch (error) {
        reject(line, `the line is not JSON (${messageOf(error)}). Write one whole object a line`);
        continue;
      }
      if (!valid && text.includes('\ufffd')) reject(line, NOT_UTF8);
      else sheet.add(record, line);
    }
    yield sheet.finish();
  }
}

/** An object's "line" is its place among the objects. */
export async function* readObjects(
  objects: Iterable<unknown> | AsyncIterable<unknown>,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<Sheet> {
  let sheet = new SheetBuilder(request, reject);
  let line = 0;
  for await (const object of objects) {
    sheet.add(object, ++line, copyOf);
    if (line % OBJECTS_PER_SHEET !== 0) continue;
    yield sheet.finish();
    sheet = new SheetBuilder(request, reject);
  }
  yield sheet.finish();
}
