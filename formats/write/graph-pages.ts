/** A graph on its way into a file, a page of rows at a time. Each row is one state of a vertex or an edge. */
import type { Table } from '../../columns/table.ts';
import type { GraphDescription } from '../description.ts';

export interface GraphPages {
  readonly description: GraphDescription;
  /** Both come from one stream, so the vertices must be read before the edges. The first page of each has no rows. */
  readonly vertices: AsyncIterable<Table>;
  readonly edges: AsyncIterable<Table>;
}
