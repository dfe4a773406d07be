/** The sizes that bound what a shard holds during a search, beside its own share of the neighbour lists. */

export const SEARCH_LIMITS = {
  /**
   * The lists that one search copies to every shard have at most so many values together: one for each address, each
   * neighbour and each column that a neighbour carries. With numbers, that is at most about 40 MB.
   */
  copiedValues: 3_000_000,

  /** A shard takes in about so many partial matches in one round. Fewer would make the supersteps count. */
  rowsPerRound: 1 << 18,
  /** A round also ends after so many batches, so that the first rows come soon where few partial matches pass. */
  batchesPerRound: 16,
  /** In one round, a shard fetches about so many entries for one vertex of the pattern. A list is never split. */
  fetchedEntries: 1 << 19,

  /** An array by address may have so many elements, however many shards share the vertices. It is a power of two. */
  addressesPerArray: 1 << 21,
} as const;
