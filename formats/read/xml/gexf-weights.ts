/**
 * An edge of GEXF that states no weight weighs 1, and Gephi leaves out every weight of 1. So once an edge has a weight,
 * all the others get that one. A graph in which no edge has a weight gets no such property.
 */
import type { FileRequest } from '../../events/request.ts';
import type { XmlRow } from './attribute-rows.ts';

export class DefaultWeights {
  private isWeighted = false;
  /** The rows of edges with no weight, which wait for some edge to have one. */
  private waitingRows: XmlRow[] = [];
  /** Whether such rows have been passed on already, and so can no longer be given a weight. */
  private hasMissedRows = false;

  constructor(private readonly request: FileRequest) {}

  /** Takes a row that says when an edge exists, and gives it the default weight now or later. */
  add(row: XmlRow): void {
    if (row.has('weight')) this.noteWeight();
    else if (this.isWeighted) row.set('weight', '1');
    else this.waitingRows.push(row);
  }

  /** Is told that some edge has a weight. */
  noteWeight(): void {
    if (this.isWeighted) return;
    this.isWeighted = true;
    for (const row of this.waitingRows) row.set('weight', '1');
    if (!this.hasMissedRows) return;

    const { file, notify } = this.request;
    const cause = 'the first weight comes far down the file, so edges above it have none, where GEXF means 1';
    notify(`${file}: ${cause}. Begin the chain with map --edges 'coalesce(weight, 1) as weight'`);
  }

  /** Is told that the rows so far are passed on. */
  releaseRows(): void {
    if (this.waitingRows.length > 0) this.hasMissedRows = true;
    this.waitingRows = [];
  }
}
