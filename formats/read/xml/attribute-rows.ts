/**
 * Gathers the vertices, or the edges, of a GraphML or GEXF file. Both formats first declare each attribute, with a key,
 * a title and a type, and then give its values by that key:
 *
 *     <key id="d0" for="node" attr.name="age" attr.type="int"/>
 *     <node id="ann"><data key="d0">31</data></node>
 *
 * An attribute becomes a column that is named after its title, here `age`.
 */
import type { ValueType } from '../../../columns/column.ts';
import { InputError, plural } from '../../../columns/errors.ts';
import { zoneNamed } from '../../events/date-format.ts';
import { MAX_KEYS } from '../../events/object-table.ts';
import type { RawTable } from '../../events/raw-table.ts';
import { describedColumns, type FileRequest } from '../../events/request.ts';
import { freshNames } from '../../fresh-names.ts';
import { rawTableOf } from '../named-columns.ts';
import { describedCells, typedCells } from '../typed-cells.ts';

/** One vertex or edge: its texts by the names of their columns. */
export type XmlRow = Map<string, string>;

export interface Declaration {
  readonly key: string;
  readonly title: string;
  /** The type as the file names it, such as `int`. */
  readonly xmlType?: string;
  readonly defaultValue?: string;
}

interface DeclaredColumn {
  readonly name: string;
  /** The type in each declaration that shares this column. */
  readonly xmlTypes: (string | undefined)[];
}

function valueTypeOf(xmlType: string | undefined = ''): ValueType {
  if (/^(int|integer|long|short|byte|float|double|bigdecimal|biginteger)$/i.test(xmlType)) return 'number';
  if (/^list(integer|long|short|byte|float|double|bigdecimal|biginteger)$/i.test(xmlType)) return 'number[]';
  return /^bool/i.test(xmlType) ? 'boolean' : 'text';
}

/** GEXF writes a list as `[1, 2]`, and before version 1.3 as `1|2`, `1;2` or `1,2`. Returns it as JSON. */
function listAsJson(text: string): string {
  return text.trimStart().startsWith('[') ? text : `[${text.replace(/[|;]/g, ',')}]`;
}

export class AttributeRows {
  /** The values that a row has unless it gives others. */
  readonly defaults: XmlRow = new Map();
  private readonly namesByKey = new Map<string, string>();
  private readonly columnsByTitle = new Map<string, DeclaredColumn>();
  private readonly typesByName = new Map<string, ValueType>();
  private readonly nameForTitle: (title: string) => string;
  private rows: XmlRow[] = [];
  private lines: number[] = [];

  /** `builtInColumns` are those that the format itself fills, such as `id`. No attribute may take their names. */
  constructor(
    private readonly request: FileRequest,
    private readonly builtInColumns: readonly string[],
  ) {
    // In an exported graph, the titles are the names of the columns already.
    this.nameForTitle = request.description ? (title) => title : freshNames([...builtInColumns, 'op']);
  }

  declare({ key, title, xmlType, defaultValue }: Declaration): void {
    const column = this.columnToShare(title, xmlType) ?? { name: this.nameForTitle(title), xmlTypes: [] };
    column.xmlTypes.push(xmlType);
    this.columnsByTitle.set(title, column);
    this.namesByKey.set(key, column.name);

    const hasMixedTypes = new Set(column.xmlTypes.map(valueTypeOf)).size > 1;
    this.setType(column.name, hasMixedTypes ? 'text' : valueTypeOf(xmlType));
    if (defaultValue !== undefined) this.defaults.set(column.name, defaultValue);
  }

  /** Returns the name of the column for a key. A key that was never declared is its own title. */
  nameOf(key: string): string {
    if (!this.namesByKey.has(key)) this.declare({ key, title: key });
    return this.namesByKey.get(key) as string;
  }

  /** Adds a column, or changes its type. */
  setType(name: string, type: ValueType): void {
    this.typesByName.set(name, type);
    if (this.typesByName.size > MAX_KEYS) {
      throw new InputError(`${this.request.file}: there are more than ${plural(MAX_KEYS, 'attribute')}`);
    }
  }

  /** The row is not copied, so a change to it counts until `takeTable` is called. */
  add(row: XmlRow, line: number): void {
    this.rows.push(row);
    this.lines.push(line);
  }

  /** Returns the rows that were added since the last call. */
  takeTable(): RawTable {
    const { request, rows, lines } = this;
    this.rows = [];
    this.lines = [];

    const describedTypes = describedColumns(request);
    const names = describedTypes?.keys() ?? new Set([...this.builtInColumns, ...this.typesByName.keys()]);
    const zone = zoneNamed(request.options.zone);
    const readCells = describedTypes ? describedCells : typedCells;
    const columns = [...names].map((name) => {
      const type = describedTypes?.get(name) ?? this.typesByName.get(name) ?? 'text';
      function textAt(row: number): string | null {
        const text = rows[row].get(name) ?? null;
        return text !== null && type === 'number[]' ? listAsJson(text) : text;
      }
      return { name, cells: readCells(rows.length, textAt, type, zone) };
    });
    return rawTableOf(request, columns, lines);
  }

  /** NetworkX declares a title once for each type that its values have. Such declarations share one column. */
  private columnToShare(title: string, xmlType: string | undefined): DeclaredColumn | undefined {
    const column = this.columnsByTitle.get(title);
    if (!column || !xmlType) return undefined;
    return column.xmlTypes.every((earlier) => earlier && earlier !== xmlType) ? column : undefined;
  }
}
