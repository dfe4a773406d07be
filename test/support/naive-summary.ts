/** One timestamp of a summary, from dense matrices. The supernodes are given; all else follows from the definitions. */

const sum = (values) => values.reduce((a, b) => a + b, 0);
const joins = ({ src, dst }, u, v) => (src === u && dst === v) || (src === v && dst === u);

/** Of the rows with one id, only the latest counts. */
const lastStates = (rows) => rows.filter((row) => !rows.some(({ id, start }) => id === row.id && start > row.start));

/** The timestamp runs from `start` to `end`. `supernodeOf` has every vertex that has appeared by then. */
export function naiveSummary(edges, { start, end }, supernodeOf, { window, weight }) {
  const ids = [...supernodeOf.keys()];
  const pairs = ids.flatMap((u) => ids.map((v) => [u, v]));
  const names = [...new Set(supernodeOf.values())];
  const membersOf = (name) => ids.filter((id) => supernodeOf.get(id) === name);

  /** The cell of the adjacency matrix at each timestamp of the window. */
  const cellsOf = (u, v) =>
    Array.from({ length: window }, (_, stepsBack) => {
      const shift = stepsBack * (end - start);
      const alive = edges.filter((edge) => edge.start < end - shift && edge.end > start - shift);
      const joining = u === v ? [] : lastStates(alive.filter((edge) => joins(edge, u, v)));
      return weight ? sum(joining.map((edge) => edge[weight])) : Math.min(1, joining.length);
    });

  function meanBetween(a, b) {
    const cells = membersOf(a).flatMap((u) => membersOf(b).flatMap((v) => (u === v ? [] : cellsOf(u, v))));
    return cells.length > 0 ? sum(cells) / cells.length : 0;
  }

  const superedges = names.flatMap((src) => names.map((dst) => ({ src, dst, weight: meanBetween(src, dst) })));
  const guess = (u, v) =>
    superedges.find(({ src, dst }) => src === supernodeOf.get(u) && dst === supernodeOf.get(v)).weight;
  const guessesBetween = (from, to) =>
    pairs.filter(([u, v]) => u !== v && from.includes(u) && to.includes(v)).map(([u, v]) => guess(u, v));
  const chance = (u, v) => 1 - (1 - guess(u, v)) ** window;
  const differences = pairs.flatMap(([u, v]) => cellsOf(u, v).map((cell) => Math.abs(cell - guess(u, v))));
  const triples = pairs.flatMap(([u, v]) => ids.filter((w) => u < v && v < w).map((w) => [u, v, w]));

  return {
    sizes: new Map(names.map((name) => [name, membersOf(name).length])),
    superedges: superedges.filter(({ src, dst, weight }) => Number(src) <= Number(dst) && weight > 0),
    error: sum(differences) / differences.length,
    triangles: sum(triples.map(([u, v, w]) => chance(u, v) * chance(v, w) * chance(u, w))),
    degree: (from) => sum(guessesBetween(from, ids)),
    density(from, to) {
      const guesses = guessesBetween(from, to);
      return guesses.length > 0 ? sum(guesses) / guesses.length : null;
    },
  };
}
