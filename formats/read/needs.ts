/**
 * What a query needs of a file, where the file is loaded for that query alone. A reader that can skip columns or rows,
 * as Parquet's can, may leave out the rest. client/pushdown.ts works this out from a chain.
 */

export interface Needs {
  /** The times outside which no row matters, as the user typed them. */
  readonly from?: string;
  readonly to?: string;
  needsProperty(name: string): boolean;
}
