/** What holds for a column across all chunks and files of one load. */
import type { DecimalMark } from '../../columns/amounts.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import type { FileKind } from './role-names.ts';

export interface LoadedColumn {
  /** The currencies of its amounts so far. */
  readonly currencies: Set<string>;
  /** Whether a notice has said why its numbers are text. */
  isExplained: boolean;
  /** For each file, the decimal mark that its texts have shown, if the column is declared as number. */
  readonly markByFile: Map<string, DecimalMark>;
}

export class LoadedColumns {
  declaredTypes?: DeclaredTypes;
  private readonly columns = new Map<string, LoadedColumn>();

  named(kind: FileKind, name: string): LoadedColumn {
    const key = `${kind} ${name}`;
    const column = this.columns.get(key) ?? { currencies: new Set(), isExplained: false, markByFile: new Map() };
    this.columns.set(key, column);
    return column;
  }
}
