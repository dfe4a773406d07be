/** A graph on its way into a file, a page of rows at a time. */
import type { Table } from '../../columns/table.ts';
import type { Described } from '../events/options.ts';

export interface GraphPages {
  readonly described: Described;
  /** To be read in this order. The first page of each has no rows. */
  readonly vertices: AsyncIterable<Table>;
  readonly edges: AsyncIterable<Table>;
}
