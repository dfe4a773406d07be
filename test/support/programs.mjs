// Vertex programs that use the rest of the contract, and some that misbehave.

export const programs = {
  /** PageRank for a fixed number of iterations, with an aggregator for the rank at dead ends. */
  rank: ({ iterations }) => {
    const settle = (rank, outDegree, superstep) => {
      if (outDegree === 0) superstep.aggregate('stuck', rank);
      if (superstep.number === iterations) superstep.voteToHalt();
      return { rank, outDegree };
    };
    return {
      writes: { rank: 'number' },
      aggregators: { stuck: 'sum' },
      init: ({ outDegree }, superstep) => settle(1 / superstep.vertexCount, outDegree, superstep),
      send: ({ rank, outDegree }) => rank / outDegree,
      combine: (a, b) => a + b,
      update: ({ outDegree }, received, superstep) =>
        settle(
          0.85 * (received ?? 0) + (0.15 + 0.85 * superstep.aggregated('stuck')) / superstep.vertexCount,
          outDegree,
          superstep,
        ),
      result: (state) => state,
    };
  },
  /** One superstep in which each vertex hears `id:weight` from its neighbours. */
  hear: ({ direction, weight }) => ({
    writes: { heard: 'text[]' },
    direction,
    weight,
    init: ({ id }) => [id],
    send: ([id], w) => [`${id}:${w}`],
    combine: (a, b) => [...a, ...b],
    update(_, heard, { voteToHalt }) {
      voteToHalt();
      return heard ?? [];
    },
    result: (heard) => ({ heard: heard.toSorted() }),
  }),
  throws: () => ({ ...programs.hear({}), send: () => JSON.parse('{') }),
  exits: () => ({ ...programs.hear({}), init: () => process.exit(3) }),
};
