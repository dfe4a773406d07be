/**
 * CSV with the headers of Neo4j's bulk import, in which each name says what its column is:
 *
 *     login:ID(User),age:int,:LABEL        a vertex file
 *     :START_ID(User),:END_ID(User),:TYPE  an edge file
 *
 * An id in an id space, like `User` here, becomes `User:ann`. The first label is the `type`, and `labels` has them all.
 */
import type { ValueType } from '../../../columns/column.ts';
import type { Zone } from '../../../columns/time.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { Cells, RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { freshNames } from '../../fresh-names.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';

/** Matches `name:type[](space){options}`, where the name may be empty and all after the type may be missing. */
const HEADING = /^(?<name>.*?):(?<type>\w+)(?<list>\[\])?(?:\((?<space>[^)]*)\))?(?:\{.*\})?$/s;
/** A longer heading is taken as a plain name, since matching it could be slow. */
const MAX_HEADING_LENGTH = 999;

const ROLES_BY_TYPE = new Map([
  ['ID', 'id'],
  ['START_ID', 'src'],
  ['END_ID', 'dst'],
]);

interface Heading {
  readonly name: string;
  /** In capitals, and empty if the heading has none. */
  readonly type: string;
  readonly isList: boolean;
  readonly idSpace?: string;
}

function parseHeading(text: string): Heading {
  const groups = text.length <= MAX_HEADING_LENGTH ? HEADING.exec(text)?.groups : undefined;
  if (!groups) return { name: text, type: '', isList: false };
  return { name: groups.name, type: groups.type.toUpperCase(), isList: Boolean(groups.list), idSpace: groups.space };
}

export const isNeo4jHeader = (names: readonly string[]): boolean =>
  names.some((name) => /:(START_|END_)?ID(\(|\{|$)/.test(name));

function valueTypeOf(type: string): ValueType {
  if (/^(INT|LONG|SHORT|BYTE|FLOAT|DOUBLE)$/.test(type)) return 'number';
  if (type === 'BOOLEAN') return 'boolean';
  return /^(DATE|(LOCAL)?DATETIME)$/.test(type) ? 'time' : 'text';
}

/** Turns each of Neo4j's columns into none, one or two of ours. */
class ColumnTranslator {
  private readonly freshName = freshNames(['id', 'src', 'dst', 'type', 'labels']);
  private readonly seenTypes = new Set<string>();
  private readonly zone: Zone;

  constructor(
    private readonly request: FileRequest,
    private readonly rowCount: number,
  ) {
    this.zone = zoneNamed(request.options.zone);
  }

  translate(heading: Heading, cells: Cells): NamedColumn[] {
    const { type } = heading;
    if (type === 'IGNORE') return [];
    // Only the first column of a special type has that meaning. Any later one is a property.
    const isFirstOfType = !this.seenTypes.has(type);
    this.seenTypes.add(type);
    if (!isFirstOfType) return [this.propertyColumn(heading, cells)];

    const role = ROLES_BY_TYPE.get(type);
    if (role) return this.idColumns(role, heading, cells);
    if (type === 'TYPE') return [{ name: 'type', cells }];
    if (type === 'LABEL') {
      return [
        { name: 'type', cells: this.typed(cells, 'text', (labels) => labels.split(';')[0]) },
        { name: 'labels', cells: this.typed(cells, 'text') },
      ];
    }
    return [this.propertyColumn(heading, cells)];
  }

  /** An id with a name, as in `login:ID`, is also the property of that name. */
  private idColumns(role: string, { name, idSpace }: Heading, cells: Cells): NamedColumn[] {
    if (idSpace) this.request.notify(`ids in the space ${idSpace} are written ${idSpace}:ID`);
    const ids = { name: role, cells: idSpace ? this.typed(cells, 'text', (id) => `${idSpace}:${id}`) : cells };
    const isAlsoProperty = role === 'id' && name !== '' && name !== 'id';
    return isAlsoProperty ? [ids, { name: this.freshName(name), cells: this.typed(cells, 'text') }] : [ids];
  }

  private propertyColumn({ name, type, isList }: Heading, cells: Cells): NamedColumn {
    if (!isList) {
      const typed = type ? this.typed(cells, valueTypeOf(type)) : cells;
      return { name: this.freshName(name || type.toLowerCase()), cells: typed };
    }
    // A list of numbers, `1;2`, becomes a vector. Any other list stays text.
    const asJson = (items: string): string => `[${items.replaceAll(';', ',')}]`;
    const typed = valueTypeOf(type) === 'number' ? this.typed(cells, 'number[]', asJson) : this.typed(cells, 'text');
    return { name: this.freshName(name), cells: typed };
  }

  private typed(cells: Cells, type: ValueType, rewrite = (text: string): string => text): Cells {
    function textAt(row: number): string | null {
      const text = cells.text(row);
      return text === null ? null : rewrite(text);
    }
    return typedCells(this.rowCount, textAt, type, this.zone);
  }
}

/** The header decides whether the rows are vertices or edges, whichever flag the file was given with. */
export function rawTableFromNeo4j(
  request: FileRequest,
  columns: readonly NamedColumn[],
  lines: ArrayLike<number>,
): RawTable {
  const headings = columns.map(({ name }) => parseHeading(name));
  const translator = new ColumnTranslator(request, lines.length);
  const translated = columns.flatMap(({ cells }, at) => translator.translate(headings[at], cells));
  if (request.kind === 'table') return rawTableOf(request, translated, lines);

  const kind = headings.some(({ type }) => type === 'START_ID') ? 'edge' : 'vertex';
  return rawTableOf({ ...request, kind }, translated, lines);
}
