// A function, an aggregate and a vertex program. Load them with --plugin plugin.mjs.

export const functions = {
  initial: { returns: 'text', apply: (name) => name?.[0].toUpperCase() },
};

export const aggregates = {
  geomean: {
    returns: 'number',
    init: () => ({ logs: 0, count: 0 }),
    add: ({ logs, count }, value) => ({ logs: logs + Math.log(value), count: count + 1 }),
    merge: (a, b) => ({ logs: a.logs + b.logs, count: a.count + b.count }),
    finish: ({ logs, count }) => Math.exp(logs / count),
  },
};

export const programs = {
  // The fewest edges from a source. Only a vertex that has just been reached stays awake to send.
  hops: ({ source }) => ({
    writes: { hops: 'number' },
    init(vertex, superstep) {
      if (vertex.id === source) return 0;
      superstep.voteToHalt();
      return null;
    },
    send: (hops) => hops + 1,
    combine: Math.min,
    update(hops, offered, superstep) {
      if (hops === null) return offered;
      superstep.voteToHalt();
      return hops;
    },
    result: (hops) => ({ hops }),
  }),
};
