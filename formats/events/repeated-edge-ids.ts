/**
 * Warns of rows that have one edge id and one start, so that the later replaces the earlier. That is how an edge is
 * corrected, but in an export the id is often that of a transaction with several legs.
 *
 * No set of all ids is kept. Each row is compared with the one before it, and a file's first rows with each other.
 */
import { quote } from '../../columns/errors.ts';
import { compareTexts, type Texts, textAt } from '../../columns/texts.ts';
import { type BatchRows, type IdCode, NO_ID } from '../../graph/stored/batch.ts';
import { freshNames } from '../fresh-names.ts';
import { columnInExpression, setFlag } from '../remedies.ts';
import type { BatchWithLines } from './batcher.ts';
import { SAMPLED_ROWS } from './id-samples.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';

const textOfId = (code: IdCode, texts: Texts): string => (code >= 0 ? String(code) : textAt(texts, ~code));

function isSameId(first: IdCode, second: IdCode, texts: Texts): boolean {
  if (first === NO_ID || second === NO_ID) return false;
  return first < 0 && second < 0 ? compareTexts(texts, ~first, texts, ~second) === 0 : first === second;
}

/**
 * Returns a row that repeats an earlier one. Rows with other ends are left out, since those are bad rows. So are rows
 * from one line, which are the states of one edge, as in GEXF.
 */
function findRepeat(edges: BatchRows, { batch, edgeLines }: BatchWithLines, sampledCount: number): number | undefined {
  const { id, src, dst, start, count } = edges;
  const texts = batch.ids;
  if (!id || !src || !dst) return undefined;
  const repeats = (row: number, earlier: number): boolean =>
    start?.[row] === start?.[earlier] &&
    isSameId(id[row], id[earlier], texts) &&
    isSameId(src[row], src[earlier], texts) &&
    isSameId(dst[row], dst[earlier], texts) &&
    edgeLines[row] !== edgeLines[earlier];

  const earlierRows = new Map<string, number>();
  for (let row = 0; row < Math.min(count, sampledCount); row++) {
    if (id[row] === NO_ID) continue;
    const key = `${start?.[row]} ${textOfId(id[row], texts)}`;
    const earlier = earlierRows.get(key);
    if (earlier !== undefined && repeats(row, earlier)) return row;
    earlierRows.set(key, row);
  }
  for (let row = 1; row < count; row++) {
    if (repeats(row, row - 1)) return row;
  }
  return undefined;
}

/** Checks the batches of one file, and warns at most once. */
export class RepeatedEdgeIds {
  private sampledCount = SAMPLED_ROWS;
  private hasWarned = false;

  constructor(private readonly request: FileRequest) {}

  check(table: RawTable, { batch, edgeLines }: BatchWithLines): void {
    const { file, description, memory, notify } = this.request;
    const name = memory?.roles.id;
    // Events and exported graphs repeat an id on purpose.
    const areRepeatsMeant = description || table.roles.has('op');
    const edges = batch.rows.find(({ kind }) => kind === 'edge');
    if (this.hasWarned || areRepeatsMeant || name === undefined || !edges?.id) return;

    const row = findRepeat(edges, { batch, edgeLines }, this.sampledCount);
    this.sampledCount = 0;
    if (row === undefined) return;
    this.hasWarned = true;
    const finding = `an earlier row has the id ${quote(textOfId(edges.id[row], batch.ids))} too`;
    const outcome = 'so they are one edge, with the later values';
    const otherNames = table.names.filter((other) => other !== name);
    const property = freshNames(otherNames)('edge_id');
    const flags = `${setFlag(columnInExpression(name), property)} ${setFlag('null', 'id')}`;
    notify(`${file}:${edgeLines[row]}: ${finding}, ${outcome}. To keep every row as an edge, add ${flags}`);
  }
}
