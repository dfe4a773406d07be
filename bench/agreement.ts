/** The adjusted Rand index of two labellings: 1 if they make the same groups, and about 0 by chance. */
export function adjustedRand(a: readonly unknown[], b: readonly unknown[]): number {
  function pairsWithin(labels: readonly unknown[]): number {
    const sizes = new Map<unknown, number>();
    for (const label of labels) sizes.set(label, (sizes.get(label) ?? 0) + 1);
    return [...sizes.values()].reduce((total, size) => total + (size * (size - 1)) / 2, 0);
  }
  const [pairsInA, pairsInB, pairsInBoth] = [a, b, a.map((label, at) => `${label} ${b[at]}`)].map(pairsWithin);
  const chance = (pairsInA * pairsInB) / ((a.length * (a.length - 1)) / 2);
  return (pairsInBoth - chance) / ((pairsInA + pairsInB) / 2 - chance);
}
