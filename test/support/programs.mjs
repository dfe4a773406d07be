// Vertex programs that use the rest of the contract, and some that misbehave.
import { existsSync } from 'node:fs';

const hoard = [];
const nap = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

export const passing = {
  gated: {
    message: (source, target, edge) => source.map((value, at) => value * (edge[0] ?? 1) - target[at]),
    update: (own, aggregated) => own.map((value, at) => Math.tanh(value + aggregated[at])),
  },
};

export const programs = {
  /** Integer sums that depend on every round. With `hurry`, each round dawdles until that file exists. */
  stir: ({ rounds, hurry }) => {
    let seen = 0;
    return {
      writes: { value: 'number' },
      aggregators: { total: 'sum' },
      init: ({ outDegree }) => outDegree + 1,
      send: (value) => value,
      combine: (a, b) => a + b,
      update(value, received, superstep) {
        if (hurry && seen !== superstep.number && !existsSync(hurry)) nap(superstep.number < rounds / 2 ? 100 : 1000);
        seen = superstep.number;
        superstep.aggregate('total', value);
        if (superstep.number >= rounds) superstep.voteToHalt();
        return (31 * value + (received ?? 0) + superstep.aggregated('total') + superstep.number) % 1_000_003;
      },
      result: (value) => ({ value }),
    };
  },
  hoards: () => {
    const own = [];
    return { ...programs.stir({ rounds: 900 }), update: (value) => own.push(new Uint8Array(8000).fill(1)) && value };
  },
  gorges: () => ({
    ...programs.hear({}),
    init() {
      while (hoard.push(new Uint8Array(2 ** 24).fill(1)) < 200) nap(10);
      nap(Infinity);
    },
  }),
  spins: () => ({ ...programs.hear({}), init: () => nap(Infinity) }),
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
