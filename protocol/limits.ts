/** The sizes and times that keep actors from flooding each other, with their reasons. */

/**
 * Messages cross NATS in chunks of at most this size, or the server's `max_payload` if that is less. The client reads
 * its socket 64 KiB at a time, and copies a longer message again and again as it grows.
 */
export const CHUNK_BYTES = 60 * 1024;

/** What one node may have on its way to another. NATS has no back-pressure, and drops a reader that falls far behind. */
export const WINDOW_BYTES = 4 * 1024 * 1024;

/** A receiver reports after this much, so that a sender rarely finds its window full. */
export const CREDIT_BYTES = WINDOW_BYTES / 4;

/** A socket takes this much in one write. After sending more, a shard waits for the server before it computes. */
export const UNBUFFERED_BYTES = 1024 * 1024;

/** Batches that a client may have sent and the parts not yet stored. */
export const BATCHES_IN_FLIGHT = 16;

/** Pages that a shard may have sent and the client not yet read. */
export const PAGES_IN_FLIGHT = 4;

/** How long a job runs before it lets its worker see to other mail, such as a cancellation. */
export const TIME_SLICE_MS = 20;

export const PROGRESS_INTERVAL_MS = 100;

export const MAX_WORKERS = 64;

if (CREDIT_BYTES + CHUNK_BYTES > WINDOW_BYTES)
  throw new Error('a sender could fill its window before any credit is due');
