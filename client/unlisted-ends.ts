/** Counts the edges of a load that name a vertex which its list of vertices lacks, and words the notice. */
import { plural } from '../columns/errors.ts';
import type { ReadBatch } from '../formats/read/reading.ts';

export class UnlistedEnds {
  private hasVertexFile = false;
  /** The edge file that lists its own vertices, as GraphML and GML do, if flags could change their ids. */
  private listingFile?: ReadBatch['request'];
  private edgeCount = 0;

  /** After a list of vertices, an edge to one that it lacks is more likely a slip than meant. Each batch comes here. */
  needsCheck({ batch, table, request }: ReadBatch): boolean {
    if (batch.rows.some(({ kind }) => kind === 'vertex')) this.hasVertexFile = request.kind === 'vertex';
    if (request.kind !== 'edge') return false;

    const { id, set, vertexSet } = request.options;
    const mayChangeIds = Boolean(id ?? set ?? vertexSet);
    if (mayChangeIds && table.listsEnds && table.rowCount > 0) {
      this.listingFile = request;
      // The vertices that count as listed are those that the graph has when the checks begin.
      return false;
    }
    return this.hasVertexFile || this.listingFile === request;
  }

  add(edgeCount: number): void {
    this.edgeCount += edgeCount;
  }

  /** `advice` is what `--set` and `--vertex-set` have to do with it. */
  notice(advice: string | undefined): string | undefined {
    if (this.edgeCount === 0) return undefined;
    const { listingFile } = this;
    const place = listingFile ? `${listingFile.file} does not list` : 'is in no vertex file';
    const finding = `${plural(this.edgeCount, 'edge')} named a vertex that ${place}`;
    const hasPickedId = listingFile?.options.id !== undefined;
    const adviceOnId = hasPickedId
      ? 'In this format the ends of edges do not follow --id, so leave that out'
      : undefined;
    const outcome = 'Such edges are loaded, and that vertex has no properties';
    return [finding, outcome, advice ?? adviceOnId].filter(Boolean).join('. ');
  }
}
