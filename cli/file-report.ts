/**
 * What `tidegraph inspect` prints about one file: facts such as its format, the role and type of each column, its first
 * rows, and then the notices and bad rows that a load would report.
 */
import { widen } from '../columns/cast.ts';
import type { ValueType } from '../columns/column.ts';
import { plural } from '../columns/errors.ts';
import { formatTime, type TimeKind } from '../columns/time.ts';
import type { RawTable } from '../formats/events/raw-table.ts';
import type { ReadObserver } from '../formats/events/request.ts';
import { type ColumnMeaning, type FileKind, isTimeRole, type Role } from '../formats/events/role-names.ts';
import { printable } from '../formats/write/printable.ts';
import { alignColumns } from '../formats/write/text-table.ts';
import type { Batch, RowKind } from '../graph/stored/batch.ts';

const SHOWN_ROWS = 5;
const SHOWN_BAD_ROWS = 10;
const SHOWN_CHARACTERS = 32;
const FACT_NAME_WIDTH = 11;

const linesText = (texts: readonly string[]): string => texts.map((text) => `${printable(text)}\n`).join('');

function tableText(names: readonly string[], rows: readonly string[][]): string {
  const printableRows = rows.map((row) => row.map(printable));
  const { headerLines, alignRow } = alignColumns(names.map(printable), printableRows);
  return headerLines + printableRows.map((row) => `${alignRow(row)}\n`).join('');
}

const shorten = (text: string): string =>
  text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;

function firstRowsText({ roles, properties, rowCount }: RawTable): string {
  const columns = [...roles.values(), ...properties.values()];
  const length = Math.min(rowCount, SHOWN_ROWS);
  const rows = Array.from({ length }, (_, row) => columns.map((cells) => shorten(cells.text(row) ?? '')));
  return tableText([...roles.keys(), ...properties.keys()], rows);
}

function typeOfRole(role: Role, timeKind: TimeKind): string {
  if (isTimeRole(role)) return timeKind === 'dated' ? 'time' : 'ticks';
  return role === 'op' ? 'text' : 'id';
}

/** What the batches of a file add up to. */
class BatchTotals {
  readonly propertyTypes = new Map<string, ValueType>();
  private readonly rowCounts = new Map<RowKind, number>();
  private earliest = Infinity;
  private latest = -Infinity;

  add({ rows }: Batch): void {
    for (const { kind, count, properties, start, end } of rows) {
      if (count > 0) this.rowCounts.set(kind, (this.rowCounts.get(kind) ?? 0) + count);
      for (const [name, { values }] of properties) {
        this.propertyTypes.set(name, widen(this.propertyTypes.get(name) ?? 'null', values.type));
      }
      if (start) this.addTimes(start);
      if (end) this.addTimes(end);
    }
  }

  describeRows(): string {
    const counts = [...this.rowCounts].map(([kind, count]) => plural(count, `${kind} row`));
    return counts.join(', ') || 'none';
  }

  describeTime(timeKind: TimeKind): string {
    if (this.earliest > this.latest) return 'none';
    const format = timeKind === 'dated' ? formatTime : String;
    return `${timeKind}, from ${format(this.earliest)} to ${format(this.latest)}`;
  }

  private addTimes(times: Float64Array): void {
    for (let row = 0; row < times.length; row++) {
      const time = times[row];
      if (!Number.isFinite(time)) continue;
      this.earliest = Math.min(this.earliest, time);
      this.latest = Math.max(this.latest, time);
    }
  }
}

export class FileReport implements ReadObserver {
  private readonly facts = new Map<string, string>();
  private readonly meanings = new Map<string, ColumnMeaning>();
  private readonly totals = new BatchTotals();
  /** The first rows of each kind, as text. One file can hold both vertices and edges. */
  private readonly firstRows = new Map<FileKind | undefined, string>();
  private readonly notices: string[] = [];
  private readonly firstBadRows: string[] = [];
  private badRowCount = 0;

  constructor(file: string) {
    this.facts.set('file', file);
  }

  onFact(name: string, value: string): void {
    this.facts.set(name, value);
  }

  onColumn(name: string, meaning: ColumnMeaning): void {
    this.meanings.set(name, meaning);
  }

  addBatch(table: RawTable, batch: Batch): void {
    if (table.rowCount > 0 && !this.firstRows.has(table.kind)) this.firstRows.set(table.kind, firstRowsText(table));
    if (table.direction) this.facts.set('direction', table.direction);
    this.totals.add(batch);
  }

  addNotice(text: string): void {
    this.notices.push(`notice: ${text}`);
  }

  addBadRow(text: string): void {
    this.badRowCount++;
    if (this.badRowCount <= SHOWN_BAD_ROWS) this.firstBadRows.push(`bad row: ${text}`);
  }

  toText(timeKind: TimeKind): string {
    const paragraphs = [
      this.factsText(timeKind),
      this.columnsText(timeKind),
      ...this.firstRows.values(),
      linesText([...this.notices, ...this.firstBadRows]),
    ];
    return paragraphs.filter(Boolean).join('\n');
  }

  private factsText(timeKind: TimeKind): string {
    const facts = new Map(this.facts);
    facts.set('rows', this.totals.describeRows());
    facts.set('time', this.totals.describeTime(timeKind));
    if (this.badRowCount > 0) facts.set('bad rows', `${this.badRowCount}, so a load needs --skip-bad-rows`);
    return linesText([...facts].map(([name, value]) => name.padEnd(FACT_NAME_WIDTH) + value));
  }

  private columnsText(timeKind: TimeKind): string {
    const rows = [...this.meanings].map(([name, meaning]) => {
      if ('role' in meaning) return [name, meaning.role, typeOfRole(meaning.role, timeKind)];
      const role = meaning.property === name ? 'property' : `property ${meaning.property}`;
      return [name, role, this.totals.propertyTypes.get(meaning.property) ?? 'null'];
    });
    return tableText(['column', 'role', 'type'], rows);
  }
}
