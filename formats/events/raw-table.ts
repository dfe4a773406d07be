/**
 * The raw table, which every format is read into: some rows of an input, whose columns have their roles but no types
 * yet. The file
 *
 *     from,to,amount
 *     ann,bob,1.50
 *
 * gives a raw table of one row, with the roles `src` and `dst` and the property `amount`. Its cells stay in the form
 * that the reader has them in, such as spans of bytes, until the batcher asks for them as ids, times or values.
 */
import type { TextsBuilder } from '../../columns/texts.ts';
import type { TimeUnit, Zone } from '../../columns/time.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { FileKind, Role } from './role-names.ts';

/** Reports a bad row of a raw table. The cause also says what to do about it. */
export type RejectRow = (row: number, cause: string) => void;

/** Reports a bad row by its line in the file. */
export type RejectLine = (line: number, cause: string) => void;

/** Stands for a cell that is not known to be a plain integer. */
export const NOT_INTEGER = -1;

/** For each row of a column, the items of its cell if that is a list. */
export type CellLists = readonly (readonly unknown[] | undefined)[];

/** One column of a raw table. */
export interface Cells {
  /** Returns the cell as text, or null if it is empty. */
  text(row: number): string | null;
  /** Returns `''` for an empty text, where the format can tell that from null. If it returns undefined, ask `text`. */
  exactText?(row: number): string | undefined;
  /** Returns the values of a column whose type the file states, if they are dates. */
  statedTimes?(): Float64Array | undefined;
  /** Where stated times are finer than milliseconds, returns the nanoseconds that rounding down took off each. */
  nanosBelowMs?(): Int32Array | undefined;
  /** Returns the lists among the cells, if there is any. */
  lists?(): CellLists | undefined;
  /**
   * Returns a new array with each cell's value where it is a plain integer, zero or more, and otherwise `NOT_INTEGER`.
   * This is only a shortcut past `text`, so `NOT_INTEGER` is always a right answer.
   */
  integers(): Float64Array;
  /**
   * Returns a new array with each cell as an `IdCode` (see graph/stored/batch.ts), or `NO_ID` if it is empty. Ids that
   * are not integers are added to `texts`.
   */
  ids(texts: TextsBuilder, reject: RejectRow): Int32Array;
  /** Returns the given rows in the narrowest type that holds them all. */
  property(rows: Int32Array, zone: Zone): Property;
}

export type Direction = 'directed' | 'undirected' | 'mixed';

/** What a format knows of a file's times. It is used in place of the first rows to settle their unit. */
export interface TimeHint {
  readonly sample: readonly string[];
  readonly unit?: TimeUnit;
}

export interface RawTable {
  readonly rowCount: number;
  /** The line in its file on which each row starts. */
  readonly lines: ArrayLike<number>;
  /** All columns, as the file names them. */
  readonly names: readonly string[];
  readonly roles: ReadonlyMap<Role, Cells>;
  readonly properties: ReadonlyMap<string, Cells>;
  /** Whether a row can lack a column that others have, as in JSON. */
  readonly isSparse: boolean;
  /** Set where the reader knows the kind of these rows. One GraphML file, for example, gives both kinds. */
  readonly kind?: FileKind;
  /** Set where the file says how its edges run. */
  readonly direction?: Direction;
  readonly timeHint?: TimeHint;
  /** Whether the rows are those of a graph that tidegraph exported. */
  readonly isExported?: boolean;
  /** Whether these vertices are from a list of all that the edges of the same file refer to. */
  readonly listsEnds?: boolean;
  /** Whether the reader has turned the format's inclusive ends into ours, so that `--inclusive-end` is met already. */
  readonly hasConvertedEnds?: boolean;
  /** Whether the reader has applied `--id` already, so that the column `id` holds what that picks. */
  readonly isIdPicked?: boolean;
  /** Whether the edges are the cells of a matrix, which writes an undirected edge once for each way. */
  readonly isMatrix?: boolean;
}
