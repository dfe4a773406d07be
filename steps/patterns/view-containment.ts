/** Finds the shape of a view within that of a query, whatever the names and the order of the terms. */
import type { Node } from '../../engine/expression/nodes.ts';
import { columnsIn, renamed, show } from '../../engine/expression/trees.ts';
import { fieldOf, ownerOf, ownersIn, type Shape } from './shape.ts';
import { isAnonymous, type Term } from './syntax.ts';

export interface Embedding {
  /** For each name of the view, that of the query. */
  readonly names: ReadonlyMap<string, string>;
  /** Those of the query that the view settles. */
  readonly terms: readonly Term[];
  readonly conditions: readonly Node[];
}

/** Symmetric shapes have a great many, which are all alike. */
const MAX_TRIES = 20_000;

function* termMappings(
  view: readonly Term[],
  query: readonly Term[],
  names: ReadonlyMap<string, string>,
  budget: { left: number },
): Generator<ReadonlyMap<string, string>> {
  const [term, ...rest] = view;
  if (!term) return yield names;
  for (const other of query) {
    if (other.kind !== term.kind || other.isDirected !== term.isDirected || other.isNegated !== term.isNegated)
      continue;
    for (const [a, b] of term.isDirected
      ? [[other.a, other.b]]
      : [
          [other.a, other.b],
          [other.b, other.a],
        ]) {
      if (budget.left-- <= 0) return;
      const pairs = [
        [term.name, other.name],
        [term.a, a],
        [term.b, b],
      ] as const;
      const more = new Map([...names, ...pairs]);
      const agrees =
        [...names, ...pairs].every(([from, to]) => more.get(from) === to) && new Set(more.values()).size === more.size;
      const meansAny = !term.isNegated || pairs.every(([from, to]) => isAnonymous(from) === isAnonymous(to));
      // Turning an edge round would swap what its `src` and `dst` mean.
      if (agrees && meansAny) yield* termMappings(rest, query, more, budget);
    }
  }
}

/** Those in which the view has no condition that the query lacks, and all that the rest of the query reads. */
export function embeddingsOf(view: Shape, query: Shape, wanted: readonly string[]): Embedding[] {
  const readsEnds = view.conditions.flatMap(columnsIn).some((column) => /^(src|dst)$/.test(fieldOf(column)));
  if (view.concurrent || query.concurrent || (readsEnds && view.terms.some(({ isDirected }) => !isDirected))) return [];
  const found = new Map<string, Embedding>();
  for (const names of termMappings(view.terms, query.terms, new Map(), { left: MAX_TRIES })) {
    const own = view.conditions.map((node) =>
      show(renamed(node, (column) => `${names.get(ownerOf(column))}.${fieldOf(column)}`)),
    );
    const conditions = query.conditions.filter((node) => own.includes(show(node)));
    if (!own.every((text) => conditions.some((node) => show(node) === text))) continue;
    if (!view.distinct.every((name) => query.distinct.includes(names.get(name) as string))) continue;

    const inView = new Map([...names].map(([from, to]) => [to, from]));
    const [terms, others] = [true, false].map((isIn) => query.terms.filter(({ name }) => inView.has(name) === isIn));
    const left = query.conditions.filter((node) => !conditions.includes(node));
    const isShown = (name: string): boolean => !isAnonymous(inView.get(name) ?? '');
    const isEdge = (name: string): boolean => terms.some((term) => term.name === name);
    const vertices = [...others.flatMap(({ a, b }) => [a, b]), ...query.distinct, ...left.flatMap(ownersIn)];
    const columns = [...wanted, ...left.flatMap(columnsIn)];
    const isKnown = (column: string): boolean =>
      isShown(ownerOf(column)) && (!isEdge(ownerOf(column)) || fieldOf(column) === 'id');
    if (vertices.every(isShown) && columns.every(isKnown))
      found.set(String(terms.map(({ name }) => name)), { names, terms, conditions });
  }
  return [...found.values()];
}
