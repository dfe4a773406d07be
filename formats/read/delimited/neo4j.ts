/**
 * CSV with the headers of Neo4j's bulk import, in which each name says what its column is:
 *
 *     login:ID(User),age:int,:LABEL        a vertex file
 *     :START_ID(User),:END_ID(User),:TYPE  an edge file
 *
 * An id in an id space, like `User` here, becomes `User:ann`. Several columns of ids are joined into one id, with
 * nothing between them. The first label is the `type`, and `labels` has them all.
 */
import type { ValueType } from '../../../columns/column.ts';
import { InputError, quote } from '../../../columns/errors.ts';
import { formatTime, parseTime, UTC, type Zone } from '../../../columns/time.ts';
import { zoneNamed } from '../../events/date-format.ts';
import { JoinedIds } from '../../events/joined-ids.ts';
import type { Cells, RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { freshNames } from '../../fresh-names.ts';
import { shellWord } from '../../remedies.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { statedZone } from '../stated-zone.ts';
import { typedCells } from '../typed-cells.ts';
import { type Heading, parseHeadings } from './neo4j-headings.ts';

export { isNeo4jHeader } from './neo4j-headings.ts';

const ROLES_BY_TYPE = new Map([
  ['ID', 'id'],
  ['START_ID', 'src'],
  ['END_ID', 'dst'],
]);
/** `label` only tells an incremental import where to look an id up, and `crs` belongs to points, which stay text. */
const KNOWN_OPTIONS = ['id-type', 'timezone', 'label', 'crs'];
/** A time may end in the name of its zone, as in `2024-03-01T08:00[Asia/Tokyo]`. */
const TIME_WITH_ZONE = /^([^[]*)\[([^\]]+)\]$/;
/** ISO 8601 without its dashes and colons, as in `20240301T0800`. */
const BASIC_DATE = /^(\d{4})(\d\d)(\d\d)(?=T|$)/;
const BASIC_TIME = /T(\d\d)(\d\d)?(\d\d)?(?![\d:])/;

interface HeadedColumn extends Heading {
  readonly cells: Cells;
}

function valueTypeOf(type: string): ValueType {
  if (/^(INT|LONG|SHORT|BYTE|FLOAT|DOUBLE)$/.test(type)) return 'number';
  if (type === 'BOOLEAN') return 'boolean';
  return /^(DATE|(LOCAL)?DATETIME)$/.test(type) ? 'time' : 'text';
}

const idTypeOf = ({ options }: Heading): ValueType => valueTypeOf(options.get('id-type')?.toUpperCase() ?? '');

function withDashesAndColons(time: string): string {
  const dashed = time.replace(BASIC_DATE, '$1-$2-$3');
  return dashed.replace(BASIC_TIME, (_, hour, minute = '00', second = '00') => `T${hour}:${minute}:${second}`);
}

/** Turns each of Neo4j's columns into none, one or two of ours. */
class ColumnTranslator {
  private readonly freshName = freshNames(['id', 'src', 'dst', 'type', 'labels']);
  private readonly zonesByName = new Map<string, Zone>();

  constructor(
    private readonly request: FileRequest,
    private readonly columns: readonly HeadedColumn[],
    private readonly lines: ArrayLike<number>,
  ) {}

  translate(column: HeadedColumn): NamedColumn[] {
    const { name, type, cells } = column;
    if (type === 'IGNORE') return [];
    this.warnOfUnknownOptions(column);
    const ofSameType = this.columns.filter((other) => other.type === type);
    const isFirstOfType = ofSameType[0] === column;

    const role = ROLES_BY_TYPE.get(type);
    if (role) {
      const ids = isFirstOfType ? [{ name: role, cells: this.idCells(ofSameType) }] : [];
      // An id with a name, as in `login:ID`, is also the property of that name.
      const isAlsoProperty = role === 'id' && name !== '' && (name !== 'id' || ofSameType.length > 1);
      if (!isAlsoProperty) return ids;
      return [...ids, { name: this.freshName(name), cells: this.typed(cells, idTypeOf(column)) }];
    }
    if (type === 'LABEL') return isFirstOfType ? this.labelColumns(ofSameType) : [];
    if (type === 'TYPE' && isFirstOfType) return [{ name: 'type', cells }];
    if (type === 'ACTION') {
      this.notify('the column :ACTION is read as a property, so each row is loaded. Take out the rows that delete');
    }
    return [{ name: this.freshName(name || type.toLowerCase()), cells: this.propertyCells(column) }];
  }

  private idCells(parts: readonly HeadedColumn[]): Cells {
    for (const part of parts) this.warnOfPaddedIds(part);
    const idSpace = parts.find((part) => part.idSpace)?.idSpace;
    if (idSpace) this.request.notify(`ids in the space ${idSpace} are written ${idSpace}:ID`);
    if (parts.length > 1) {
      this.notify(`an id is its ${parts.length} columns joined with nothing between, so a,11 and a1,1 are both a11`);
    } else if (!idSpace) {
      return parts[0].cells;
    }
    const ids = this.joined(parts, '');
    if (parts.length > 1) this.refuseCollisions(parts, idSpace);
    return idSpace ? this.typed(ids, 'text', (id) => `${idSpace}:${id}`) : ids;
  }

  /** Each id is held against all earlier ones of the load. */
  private refuseCollisions(parts: readonly HeadedColumn[], idSpace: string | undefined): void {
    const { file, joinedIds = new JoinedIds() } = this.request;
    for (let row = 0; row < this.lines.length; row++) {
      const texts = parts.map(({ cells }) => cells.text(row) ?? '');
      const earlier = joinedIds.add(texts, idSpace);
      if (!earlier) continue;
      const both = `${JSON.stringify(earlier)} and ${JSON.stringify(texts)}`;
      const cause = `the ids ${both} are both ${quote(texts.join(''))} once their columns are joined`;
      const remedy = 'In all files, end each part of an id but the last with a mark such as /';
      throw new InputError(`${file}:${this.lines[row]}: ${cause}. ${remedy}`);
    }
  }

  private labelColumns(parts: readonly HeadedColumn[]): NamedColumn[] {
    const labels = this.joined(parts, ';');
    return [
      { name: 'type', cells: this.typed(labels, 'text', (all) => all.split(';')[0]) },
      { name: 'labels', cells: labels },
    ];
  }

  private propertyCells(column: HeadedColumn): Cells {
    const { type, isList, cells } = column;
    const valueType = valueTypeOf(type);
    if (isList) {
      // A list of numbers, `1;2` or `1|2`, becomes a vector. Any other list stays text.
      const asJson = (items: string): string => `[${items.replace(/[;|]/g, ',')}]`;
      return valueType === 'number' ? this.typed(cells, 'number[]', asJson) : this.typed(cells, 'text');
    }
    if (valueType === 'time') return this.timeCells(column);
    if (!type) return cells;
    const typed = this.typed(cells, valueType);
    if (valueType !== 'text') this.warnIfText(column.name, typed, valueType);
    return typed;
  }

  /** One cell that is not of the stated type leaves the whole column text. */
  private warnIfText(name: string, cells: Cells, statedType: ValueType): void {
    for (let row = 0; row < this.lines.length; row++) {
      if (cells.text(row) === null) continue;
      if (cells.property(Int32Array.of(row), UTC).values.type !== 'text') return;
      const remedy = `To list the rows at fault, add --types ${shellWord(`${name}=${statedType}`)}`;
      this.notify(`${quote(name)} is stated to be a ${statedType}, but some cells are none, so it is text. ${remedy}`);
      return;
    }
  }

  private timeCells({ name, cells, options }: HeadedColumn): Cells {
    const zoneName = options.get('timezone');
    const columnZone = zoneName ? this.zoneOf(zoneName) : zoneNamed(this.request.options.zone);
    let unreadText: string | undefined;
    const times = this.typed(cells, 'time', (text) => {
      const [, time = text, ownZone] = TIME_WITH_ZONE.exec(text) ?? [];
      const unixMs = parseTime(withDashesAndColons(time), ownZone ? this.zoneOf(ownZone) : columnZone);
      if (!Number.isNaN(unixMs)) return formatTime(unixMs);
      unreadText ??= text;
      return text;
    });
    if (unreadText === undefined) return times;

    this.notify(`some dates in ${quote(name)} are not understood, so it is text. Write them like 2024-02-29T20:00`);
    return this.typed(cells, 'text');
  }

  private zoneOf(name: string): Zone {
    const zone = this.zonesByName.get(name) ?? statedZone(name, this.request.file);
    this.zonesByName.set(name, zone);
    return zone;
  }

  /** Where ids are numbers, Neo4j takes `007` and `7` for the same. */
  private warnOfPaddedIds(column: HeadedColumn): void {
    if (idTypeOf(column) !== 'number') return;
    for (let row = 0; row < this.lines.length; row++) {
      if (!/^0\d/.test(column.cells.text(row) ?? '')) continue;
      this.notify('ids keep their leading zeros despite id-type, so 007 is not 7. Write them alike in all files');
      return;
    }
  }

  private warnOfUnknownOptions({ options }: Heading): void {
    for (const option of options.keys()) {
      if (!KNOWN_OPTIONS.includes(option)) this.notify(`the header's option ${quote(option)} is not understood`);
    }
  }

  private notify(text: string): void {
    this.request.notify(`${this.request.file}: ${text}`);
  }

  private joined(parts: readonly HeadedColumn[], separator: string): Cells {
    function textAt(row: number): string | null {
      return parts.flatMap(({ cells }) => cells.text(row) ?? []).join(separator) || null;
    }
    return typedCells(this.lines.length, textAt, 'text');
  }

  private typed(cells: Cells, type: ValueType, rewrite = (text: string): string => text): Cells {
    function textAt(row: number): string | null {
      const text = cells.text(row);
      return text === null ? null : rewrite(text);
    }
    return typedCells(this.lines.length, textAt, type);
  }
}

/** The header decides whether the rows are vertices or edges, whichever flag the file was given with. */
export function rawTableFromNeo4j(
  request: FileRequest,
  columns: readonly NamedColumn[],
  lines: ArrayLike<number>,
): RawTable {
  const headings = parseHeadings(columns.map(({ name }) => name));
  const headed = columns.map(({ cells }, at) => ({ ...headings[at], cells }));
  const translator = new ColumnTranslator(request, headed, lines);
  const translated = headed.flatMap((column) => translator.translate(column));
  if (request.kind === 'table') return rawTableOf(request, translated, lines);

  const kind = headings.some(({ type }) => type === 'START_ID') ? 'edge' : 'vertex';
  return rawTableOf({ ...request, kind }, translated, lines);
}
