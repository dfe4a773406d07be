/**
 * A symmetric matrix has each undirected edge in two cells. For an undirected graph, this leaves out the second. Each
 * edge is remembered until its mirror image comes.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { quote } from '../../columns/errors.ts';
import type { RawTable } from '../events/raw-table.ts';
import type { FileRequest } from '../events/request.ts';
import { pickRows } from './picked-rows.ts';

export class MirroredCells {
  /** The weights of the edges so far, by their targets and then by their sources. */
  private readonly weightsByTarget = new Map<string, Map<string, string>>();
  private hasWarned = false;

  constructor(private readonly request: FileRequest) {}

  removeFrom(table: RawTable): RawTable {
    if (!table.isMatrix) return table;
    const isKept = Array.from({ length: table.rowCount }, (_, row) => this.isNewEdge(table, row));
    const keptRows = indicesWhere(table.rowCount, (row) => isKept[row]);
    return pickRows(table, keptRows);
  }

  private isNewEdge({ roles, properties, lines }: RawTable, row: number): boolean {
    const src = roles.get('src')?.text(row) ?? '';
    const dst = roles.get('dst')?.text(row) ?? '';
    const weight = properties.get('weight')?.text(row) ?? '';
    if (src === dst) return true;

    const mirroredWeight = this.weightsByTarget.get(src)?.get(dst);
    if (mirroredWeight === undefined) {
      const weights = this.weightsByTarget.get(dst) ?? new Map<string, string>();
      this.weightsByTarget.set(dst, weights.set(src, weight));
      return true;
    }
    this.weightsByTarget.get(src)?.delete(dst);
    if (mirroredWeight === weight) return false;

    if (!this.hasWarned) {
      const finding = `the two cells for ${quote(src)} and ${quote(dst)} differ`;
      this.request.notify(
        `${this.request.file}:${lines[row]}: ${finding}, so this pair and any like it have two edges`,
      );
    }
    this.hasWarned = true;
    return true;
  }
}
