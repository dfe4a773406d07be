/** The parts of a pattern that its plan computes on the way, as views that would save that work. */
import { renamed, show } from '../../engine/expression/trees.ts';
import type { Fragment } from '../../engine/step.ts';
import { fieldOf, ownerOf, ownersIn, type Shape } from './shape.ts';
import { isAnonymous, type Term, termText } from './syntax.ts';

const BYTES_PER_CELL = 4;

export function fragmentOf({ conditions }: Shape, terms: readonly Term[], rows: number, share: number): Fragment {
  const names = [...new Set(terms.flatMap(({ a, name, b }) => [a, name, b]))];
  const own = conditions.filter((node) => ownersIn(node).every((owner) => names.includes(owner)));
  const isRead = (name: string): boolean => own.some((node) => ownersIn(node).includes(name));
  const shown = names.filter((name) => isRead(name) || !terms.some((term) => term.name === name));
  const nameOf = (name: string): string =>
    !shown.includes(name) ? '' : isAnonymous(name) ? `_${name.slice(1)}` : name;
  const condition = own
    .map((node) => `(${show(renamed(node, (column) => `${nameOf(ownerOf(column))}.${fieldOf(column)}`))})`)
    .join(' and ');
  const match = { op: 'match', pattern: terms.map((term) => termText(term, nameOf)).join('; ') };
  return {
    steps: condition ? [match, { op: 'where', condition }] : [match],
    rows,
    bytes: rows * shown.length * BYTES_PER_CELL,
    share,
  };
}
