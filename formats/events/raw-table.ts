/** What every format is read into: some rows of columns that have their roles, but no types yet. */

import { parseNumber } from '../../columns/cast.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import type { TimeUnit, Zone } from '../../columns/time.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { FileKind } from './options.ts';
import type { Role } from './roles.ts';

/** Says why a row is bad, and what to do about it. */
export type Reject = (row: number, cause: string) => void;

export interface Cells {
  /** Null for an empty cell. */
  text(row: number): string | null;
  /** The empty text, where the format can tell that from null. */
  written?(row: number): string | undefined;
  /** For a column whose type is stated: its values, if they are dates. */
  times?(): Float64Array | undefined;
  /** Each cell's value where it is a plain integer, zero or more, and otherwise -1. A shortcut only: -1 is always right. */
  integers(): Float64Array;
  /** Id codes, and `NO_ID` for an empty cell. */
  ids(texts: TextsBuilder, reject: Reject): Int32Array;
  /** The given rows as the narrowest type that holds them all. */
  property(rows: Int32Array, zone: Zone): Property;
}

export interface Sheet {
  readonly rowCount: number;
  /** The line in its file on which each row starts. */
  readonly lines: ArrayLike<number>;
  /** All columns, as the file names them. */
  readonly names: readonly string[];
  readonly roles: ReadonlyMap<Role, Cells>;
  readonly properties: ReadonlyMap<string, Cells>;
  /** Whether a row can lack a column that others have, as in JSON. */
  readonly sparse: boolean;
  /** These three are set where the format says so. `sample` stands in for the first times. */
  readonly kind?: FileKind;
  readonly direction?: 'directed' | 'undirected' | 'mixed';
  readonly times?: { readonly sample: readonly string[]; readonly unit?: TimeUnit };
}

/** Reports a row that is bad before it is in any sheet. */
export type RejectLine = (line: number, cause: string) => void;

/** A number, unless reading it as one would lose something: the zeros of `007`, the plus of a phone number, digits. */
export function losslessNumber(text: string): number {
  if (text === 'Infinity' || text === '-Infinity') return Number(text);
  const value = /^(\+|-?0\d)/.test(text) ? Number.NaN : parseNumber(text);
  return !Number.isFinite(value) || (/^-?\d+$/.test(text) && !Number.isSafeInteger(value)) ? Number.NaN : value;
}
