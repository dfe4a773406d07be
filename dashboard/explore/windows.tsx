/** Shows the rows of `rolling` as a chart, with the windows along its x axis. */

import { useMemo, useState } from 'preact/hooks';
import type { Listing } from '../../protocol/explore.ts';
import { Chart, type Line } from '../chart.tsx';
import { PALETTE } from '../theme.ts';
import { Choice } from '../widgets.tsx';
import type { Row } from './scene.ts';

/** The columns that could be drawn. */
const measuresOf = ({ columns, types }: Listing): string[] =>
  columns.filter((name, at) => types[at] === 'number' && !/^(window(Start|End)|start|end)$/.test(name));

export const hasWindows = (listing: Listing): boolean =>
  listing.columns[0] === 'windowStart' && listing.rows.length > 0 && measuresOf(listing).length > 0;

/** The line that a row belongs to. With several rows for a window, the first column of text tells their lines apart. */
function lineNamer({ types }: Listing, measure: string, hasSeveralRows: boolean): (row: Row) => string {
  if (!hasSeveralRows) return () => measure;
  const nameAt = types.findIndex((type) => type === 'id' || type === 'text');
  return nameAt < 0 ? () => `sum of ${measure}` : (row) => String(row[nameAt]);
}

/** Gives the lines with the greatest sums, as many as the palette has colours, and the number of all lines. */
function linesOf(listing: Listing, measure: string): { x: number[]; lines: Line[]; lineCount: number } {
  const { columns, rows } = listing;
  const starts = [...new Set(rows.map(([start]) => start as number))].sort((a, b) => a - b);
  const windowOfStart = new Map(starts.map((start, window) => [start, window]));
  const measureAt = columns.indexOf(measure);
  const nameOf = lineNamer(listing, measure, rows.length > starts.length);

  const sums = new Map<string, number>();
  for (const row of rows) sums.set(nameOf(row), (sums.get(nameOf(row)) ?? 0) + Number(row[measureAt]));
  const greatest = [...sums].sort((a, b) => b[1] - a[1]).slice(0, PALETTE.length);

  const valuesByName = new Map(greatest.map(([name]) => [name, new Array<number | null>(starts.length).fill(null)]));
  for (const row of rows) {
    const values = valuesByName.get(nameOf(row));
    if (!values || row[measureAt] === null) continue;
    const window = windowOfStart.get(row[0] as number) as number;
    values[window] = (values[window] ?? 0) + Number(row[measureAt]);
  }
  return { x: starts, lines: [...valuesByName].map(([name, values]) => ({ name, values })), lineCount: sums.size };
}

export function Windows({ listing }: { listing: Listing }) {
  const measures = measuresOf(listing);
  const [measure, setMeasure] = useState(measures.includes('edges') ? 'edges' : measures[measures.length - 1]);
  const { lineCount, ...drawn } = useMemo(() => linesOf(listing, measure), [listing, measure]);
  return (
    <>
      <Choice label="Show" value={measure} options={measures} onChoose={setMeasure} />
      {listing.isCut && (
        <p class="notice">Only the first rows are drawn. Put a limit or an aggregate in each window.</p>
      )}
      {lineCount > drawn.lines.length && (
        <p class="muted">
          The {drawn.lines.length} of {lineCount} lines with the greatest sums.
        </p>
      )}
      <Chart label="Window" {...drawn} isDated={listing.types[0] === 'time'} height={420} />
    </>
  );
}
