/** Each algorithm straight from its definition, on `{ ids, edges: [{ src, dst, w }], undirected }`. */

const isPlain = (id) => /^(0|-?[1-9]\d*)$/.test(id);

export function compareIds(a, b) {
  if (isPlain(a) !== isPlain(b)) return isPlain(a) ? -1 : 1;
  return isPlain(a) ? Math.sign(Number(BigInt(a) - BigInt(b))) : Buffer.compare(Buffer.from(a), Buffer.from(b));
}

const flip = (edge) => ({ ...edge, src: edge.dst, dst: edge.src });
const bothWays = (edges) => [...edges, ...edges.filter((edge) => edge.src !== edge.dst).map(flip)];
export const arcs = ({ edges, undirected }) => (undirected ? bothWays(edges) : edges);
const each = ({ ids }, value) => new Map(ids.map((id) => [id, value(id)]));
const total = (values) => values.reduce((a, b) => a + b, 0);
const neighbours = ({ edges }, id) => [
  ...new Set(
    bothWays(edges)
      .filter((e) => e.src === id && e.dst !== id)
      .map((e) => e.dst),
  ),
];

export function pagerank(graph, { iterations, damping = 0.85, weighted = false, sources = graph.ids }) {
  const weight = (edge) => (weighted ? edge.w : 1);
  const all = arcs(graph);
  const jump = each(graph, (id) => (sources.includes(id) ? 1 / sources.length : 0));
  const out = each(graph, (id) => total(all.filter((e) => e.src === id).map(weight)));
  let rank = jump;
  for (let i = 0; i < iterations; i++) {
    const old = rank;
    const stuck = total(graph.ids.filter((id) => out.get(id) === 0).map((id) => old.get(id)));
    const flow = (id) =>
      total(all.filter((e) => e.dst === id && weight(e) > 0).map((e) => (old.get(e.src) * weight(e)) / out.get(e.src)));
    rank = each(graph, (id) => damping * flow(id) + (1 - damping + damping * stuck) * jump.get(id));
  }
  return rank;
}

export function distances(graph, source, weighted) {
  const distance = each(graph, (id) => (id === source ? 0 : Infinity));
  for (const _ of graph.ids) {
    for (const e of arcs(graph)) {
      distance.set(e.dst, Math.min(distance.get(e.dst), distance.get(e.src) + (weighted ? e.w : 1)));
    }
  }
  return each(graph, (id) => (distance.get(id) === Infinity ? null : distance.get(id)));
}

export function components(graph, strong) {
  const all = arcs({ ...graph, undirected: graph.undirected || !strong });
  const reach = each(graph, (id) => {
    const seen = new Set([id]);
    for (const at of seen) for (const e of all) if (e.src === at) seen.add(e.dst);
    return seen;
  });
  return each(graph, (id) => [...reach.get(id)].filter((other) => reach.get(other).has(id)).sort(compareIds)[0]);
}

export function labelPropagation(graph, iterations) {
  let labels = each(graph, (id) => id);
  for (let i = 0; i < iterations; i++) {
    const old = labels;
    labels = each(graph, (id) => {
      const votes = bothWays(graph.edges)
        .filter((e) => e.src === id && e.dst !== id)
        .map((e) => old.get(e.dst));
      const count = (label) => votes.filter((vote) => vote === label).length;
      return votes.toSorted((a, b) => count(b) - count(a) || compareIds(a, b))[0] ?? old.get(id);
    });
  }
  return labels;
}

const orderedPairs = (ids, linked) => total(ids.map((a) => ids.filter((b) => a !== b && linked(a, b)).length));

export const triangles = (graph) =>
  each(graph, (id) => orderedPairs(neighbours(graph, id), (a, b) => neighbours(graph, a).includes(b)) / 2);

export const clustering = (graph) =>
  each(graph, (id) => {
    const around = neighbours(graph, id);
    const links = orderedPairs(around, (a, b) => arcs(graph).some((e) => e.src === a && e.dst === b));
    return around.length < 2 ? 0 : links / (around.length * (around.length - 1));
  });

export function cores(graph) {
  const core = each(graph, () => 0);
  const around = each(graph, (id) => neighbours(graph, id));
  for (let k = 1, left = graph.ids; left.length > 0; k++) {
    for (let before = -1; before !== left.length; ) {
      before = left.length;
      const present = new Set(left);
      left = left.filter((id) => around.get(id).filter((other) => present.has(other)).length >= k);
    }
    for (const id of left) core.set(id, k);
  }
  return core;
}

export function modularity(edges, community, resolution = 1) {
  const whole = total(edges.map((e) => e.w));
  const strength = new Map();
  for (const e of edges) {
    for (const end of [e.src, e.dst]) strength.set(community.get(end), (strength.get(community.get(end)) ?? 0) + e.w);
  }
  const inside = total(edges.filter((e) => community.get(e.src) === community.get(e.dst)).map((e) => e.w));
  return inside / whole - resolution * total([...strength.values()].map((sum) => (sum / (2 * whole)) ** 2));
}
