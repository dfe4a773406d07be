/** The rows of `rolling` as lines over time. */
import { useMemo, useState } from 'preact/hooks';
import type { Listing } from '../../protocol/explore.ts';
import { Chart } from '../chart.tsx';
import { PALETTE } from '../theme.ts';
import { Choice } from '../widgets.tsx';

const measuresOf = ({ columns, types }: Listing): string[] =>
  columns.filter((name, at) => types[at] === 'number' && !/^(window(Start|End)|start|end)$/.test(name));

export const hasWindows = (listing: Listing): boolean =>
  listing.columns[0] === 'windowStart' && listing.rows.length > 0 && measuresOf(listing).length > 0;

/** With several rows for a window, the first text column names the lines, and those with the greatest sums are drawn. */
function linesOf({ columns, types, rows }: Listing, measure: string) {
  const places = new Map(
    [...new Set(rows.map(([start]) => start as number))].sort((a, b) => a - b).map((start, at) => [start, at]),
  );
  const [valueAt, nameAt] = [
    columns.indexOf(measure),
    rows.length > places.size ? types.findIndex((type) => type === 'id' || type === 'text') : -1,
  ];
  const nameOf = (row: Listing['rows'][number]): string =>
    nameAt >= 0 ? String(row[nameAt]) : rows.length > places.size ? `sum of ${measure}` : measure;
  const sums = new Map<string, number>();
  for (const row of rows) sums.set(nameOf(row), (sums.get(nameOf(row)) ?? 0) + Number(row[valueAt]));
  const greatest = [...sums].sort((a, b) => b[1] - a[1]).slice(0, PALETTE.length);
  const lines = new Map(greatest.map(([name]) => [name, new Array<number | null>(places.size).fill(null)]));
  for (const row of rows) {
    const [line, at] = [lines.get(nameOf(row)), places.get(row[0] as number) as number];
    if (line && row[valueAt] !== null) line[at] = (line[at] ?? 0) + Number(row[valueAt]);
  }
  return { x: [...places.keys()], lines: [...lines], lineCount: sums.size };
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
