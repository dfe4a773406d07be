/** The variables that cut the cases of this folder down, so that one row runs in seconds. */

const scales = (process.env.BENCH_SCALES ?? '13,18,20').split(',').map(Number);
if (scales.length !== 3 || !scales.every((scale) => Number.isInteger(scale) && scale >= 10 && scale <= 22)) {
  throw new Error('BENCH_SCALES takes a small, a middle and a large scale from 10 to 22, as in 13,18,20');
}
export const SCALES = { small: scales[0], middle: scales[1], large: scales[2] };

/**
 * A `plain` graph is a list of edges, each at an instant. A `rich` one has vertex rows, edge ids, edges that last, and
 * removals of vertices and edges.
 */
export type Kind = 'plain' | 'rich';

export const KINDS = (process.env.BENCH_GRAPHS ?? 'plain,rich').split(',').map((kind): Kind => {
  if (kind === 'plain' || kind === 'rich') return kind;
  throw new Error('BENCH_GRAPHS takes plain, rich, or plain,rich');
});

/** How long events arrive in `busyLookUps`. The default spans at least one merge of segments. */
export const BUSY_SECONDS = Number(process.env.BENCH_SECONDS ?? 15);

/** The look-ups or views whose names match BENCH_ONLY. */
export function chosenOf<Item extends { readonly name: string }>(items: readonly Item[]): Item[] {
  const pattern = new RegExp(process.env.BENCH_ONLY ?? '');
  const chosen = items.filter(({ name }) => pattern.test(name));
  if (chosen.length === 0) throw new Error(`BENCH_ONLY matches none of ${items.map(({ name }) => name).join(', ')}`);
  return chosen;
}
