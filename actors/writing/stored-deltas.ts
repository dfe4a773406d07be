/**
 * Reads a segment straight from JetStream, a few megabytes at a time. A backup gets the rows of a graph that is not
 * loaded in this way, since a worker would have to fetch its whole share of the segment first.
 */

import type { PartDelta } from '../../graph/stored/batch.ts';
import { bytesOf, emptyDelta, mergeDeltas } from '../../graph/stored/blocks.ts';
import type { Segment } from '../../graph/stored/manifest.ts';
import type { BlobStore } from '../../storage/blob-store.ts';

/** Parts may have been written one after the other. This much is held back while some part's next delta is missing. */
const MAX_WAITING_BYTES = 16 * 1024 * 1024;

/** Yields the rows of a segment, each time as one delta for each part. Each part's rows keep their order. */
export async function* readStoredDeltas(
  blobs: BlobStore,
  segment: Segment,
  partCount: number,
): AsyncGenerator<PartDelta[], undefined> {
  const parts = Array.from({ length: partCount }, (_, part) => part);
  if (segment.tail) {
    // An open segment is small, and so are its deltas.
    const deltasByPart = await blobs.deltasOf(parts.map((part) => ({ segment, part })));
    yield deltasByPart.map((deltas, part) => mergeDeltas(part, deltas, true));
    return;
  }

  const waiting = parts.map((): PartDelta[] => []);
  const takeFirstOfEach = (): PartDelta[] => waiting.map((deltas, part) => deltas.shift() ?? emptyDelta(part));
  for await (const delta of blobs.streamDeltas(segment, parts)) {
    waiting[delta.part].push(delta);
    const hasEveryPart = waiting.every((deltas) => deltas.length > 0);
    if (hasEveryPart || bytesOf(waiting) > MAX_WAITING_BYTES) yield takeFirstOfEach();
  }
  while (waiting.some((deltas) => deltas.length > 0)) yield takeFirstOfEach();
}
