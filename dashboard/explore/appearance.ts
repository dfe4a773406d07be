/** The colour and the size of each vertex, from the properties that the user has chosen for them. */
import type { Value, ValueType } from '../../columns/column.ts';
import type { Listing } from '../../protocol/explore.ts';
import { cell } from '../format.ts';
import { PALETTE } from '../theme.ts';
import { extentOf, type Row, type Slice } from './scene.ts';

/** These two are offered beside the properties. */
export const NOTHING = '(nothing)';
export const DEGREE = '(edges)';

/** The colour of a null, and of the values for which the palette has none left. */
const GREY = '#8b96a3';
/** The size of every vertex when there is nothing to tell them apart by. */
const PLAIN_SIZE = 0.3;

export interface Colouring {
  inkOf(row: Row): string;
  readonly legend: readonly { readonly label: string; readonly ink: string }[];
}

/** Many different numbers go on a scale. Anything else gets a colour for each of its most common values. */
export function colouringBy({ columns, types, rows }: Listing, property: string): Colouring {
  const column = columns.indexOf(property);
  if (column < 0) return { inkOf: () => PALETTE[0], legend: [] };

  const counts = new Map<Value, number>();
  for (const row of rows) {
    if (row[column] !== null) counts.set(row[column], (counts.get(row[column]) ?? 0) + 1);
  }
  const type = types[column];
  const needsScale = counts.size > PALETTE.length && (type === 'number' || type === 'time');
  return needsScale ? onScale([...counts.keys()] as number[], column, type) : byValue(counts, column, type);
}

/** From blue to red in 20 steps. The square root spreads out the small values, of which there are usually most. */
function onScale(values: readonly number[], column: number, type: ValueType): Colouring {
  const { least, most } = extentOf(values);
  function inkOfValue(value: Value): string {
    if (value === null) return GREY;
    const step = Math.round(20 * Math.sqrt(((value as number) - least) / (most - least)));
    return `hsl(${215 - 10 * step} 70% 52%)`;
  }
  return {
    inkOf: (row) => inkOfValue(row[column]),
    legend: [least, most].map((value) => ({ label: cell(value, type), ink: inkOfValue(value) })),
  };
}

function byValue(counts: ReadonlyMap<Value, number>, column: number, type: ValueType): Colouring {
  const commonest = [...counts].sort((a, b) => b[1] - a[1]).slice(0, PALETTE.length);
  const inks = new Map(commonest.map(([value], rank) => [value, PALETTE[rank]]));
  const legend = [...inks].map(([value, ink]) => ({ label: cell(value, type), ink }));
  if (counts.size > inks.size) legend.push({ label: 'others', ink: GREY });
  return { inkOf: (row) => inks.get(row[column]) ?? GREY, legend };
}

/** For each vertex a radius from 0 to 1, such that its area is in proportion to the value. */
export function sizesBy(vertices: Listing, { states, degrees }: Slice, property: string): number[] {
  const column = vertices.columns.indexOf(property);
  const magnitudeIn = (row?: Row): number => Math.abs(Number(row?.[column] ?? 0));
  const values = property === DEGREE ? degrees : states.map(magnitudeIn);
  // A property is measured against its whole history, so that sizes can be compared from one time to another.
  const { most } = extentOf(property === DEGREE ? degrees : vertices.rows.map(magnitudeIn));
  return values.map((value) => (most > 0 ? Math.sqrt(value / most) : PLAIN_SIZE));
}
