/** What a query needs of a file. A reader that can skip columns or rows, as Parquet's can, may leave out the rest. */

export interface Needs {
  /** The times, as they were typed, outside which nothing matters. */
  readonly from?: string;
  readonly to?: string;
  property(name: string): boolean;
}
