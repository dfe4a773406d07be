/** The sizes and times that keep actors from flooding each other, with their reasons. */

/**
 * Messages cross NATS in chunks of at most this size, or the server's `max_payload` if that is less. The server starts
 * to forward a chunk only once it has all of it, so small chunks keep sender, server and receiver busy at once.
 */
export const CHUNK_BYTES = 256 * 1024;

/** What one node may have on its way to another. NATS has no back-pressure, and drops a reader that falls far behind. */
export const WINDOW_BYTES = 4 * 1024 * 1024;

/** A receiver reports after this much, so that a sender rarely finds its window full. */
export const CREDIT_BYTES = WINDOW_BYTES / 4;

/** A frame up to this size goes into the socket at once. After a larger one a shard waits for that before it computes. */
export const UNBUFFERED_BYTES = 64 * 1024;

/** Batches that a client may have sent and the parts not yet stored. */
export const BATCHES_IN_FLIGHT = 8;

/** Pages that a shard may have sent and the client not yet read. */
export const PAGES_IN_FLIGHT = 4;

/** How long a job runs before it lets its worker see to other mail, such as a cancellation. */
export const TIME_SLICE_MS = 20;

export const PROGRESS_INTERVAL_MS = 100;

export const MAX_WORKERS = 64;

if (CREDIT_BYTES + CHUNK_BYTES > WINDOW_BYTES)
  throw new Error('a sender could fill its window before any credit is due');
