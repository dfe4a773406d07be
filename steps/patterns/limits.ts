/** The sizes that bound what a shard holds during a search, beside its own share of the neighbour lists. */

export const SEARCH_LIMITS = {
  /**
   * The lists that one chain of operators copies to every shard take at most so much together, with their texts. That
   * is under a tenth of what a worker needs for a search in its share of 2 million edges.
   */
  copiedBytes: 16 << 20,

  /** While lists are built, a shard sends so many pairs in one superstep. More would leave more garbage. */
  pairsPerRound: 1 << 16,
  /** A shard takes in about so many partial matches in one round. Fewer would make the supersteps count. */
  rowsPerRound: 1 << 18,
  /** A round also ends after so many batches, so that the first rows come soon where few partial matches pass. */
  batchesPerRound: 16,
  /** In one round, a shard fetches about so many entries for one vertex of the pattern. A list is never split. */
  fetchedEntries: 1 << 19,

  /** An array by address may have so many elements, however many shards share the vertices. It is a power of two. */
  addressesPerArray: 1 << 21,
} as const;
