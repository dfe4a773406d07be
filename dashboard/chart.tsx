/** A line chart, drawn by uPlot. */
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import { compact, date } from './format.ts';
import { colour, PALETTE, useSurface } from './theme.ts';

export interface Line {
  readonly name: string;
  /** One for each x. A null leaves a gap. */
  readonly values: readonly (number | null)[];
}

interface Props {
  /** What the x axis shows. */
  readonly label: string;
  readonly x: readonly number[];
  readonly lines: readonly Line[];
  /** Whether x is in Unix milliseconds. */
  readonly isDated?: boolean;
  readonly height?: number;
  readonly format?: (value: number) => string;
}

/** How the legend shows the value under the pointer. */
const legendText = (format: (value: number) => string) => (_: UPlot, value: number | null) =>
  value === null ? '–' : format(value);

function optionsOf(
  { label, lines, isDated = false, height = 150, format = compact }: Props,
  width: number,
): UPlot.Options {
  const axis = {
    stroke: colour('muted'),
    grid: { stroke: colour('line'), width: 1 },
    ticks: { show: false },
    font: '11px system-ui, sans-serif',
  };
  const dateTicks = { space: 130, values: (_: UPlot, ticks: number[]) => ticks.map(date) };
  const series = lines.map(({ name }, at) => ({
    label: name,
    stroke: PALETTE[at % PALETTE.length],
    width: 1.5,
    value: legendText(format),
    fill: lines.length === 1 ? `${PALETTE[0]}22` : undefined,
  }));
  return {
    width,
    height,
    ms: 1,
    // The last date needs room to its right.
    padding: [null, isDated ? 44 : null, null, null],
    tzDate: (ms) => UPlot.tzDate(new Date(ms), 'UTC'),
    scales: { x: { time: isDated }, y: { range: (_, least, most) => [Math.min(0, least), most * 1.08 || 1] } },
    axes: [
      { ...axis, size: 26, ...(isDated && dateTicks) },
      { ...axis, size: 58, values: (_, ticks) => ticks.map(format) },
    ],
    series: [{ label, value: legendText(isDated ? date : String) }, ...series],
  };
}

export function Chart(props: Props) {
  const { x, lines, isDated } = props;
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot | undefined>(undefined);
  const surface = useSurface(box);
  const data = [x, ...lines.map(({ values }) => values)] as UPlot.AlignedData;
  const lineNames = JSON.stringify(lines.map(({ name }) => name));

  // New values go into the plot that is there. Any other change needs a new plot.
  useEffect(() => {
    if (!box.current || surface.width === 0) return;
    plot.current = new UPlot(optionsOf(props, surface.width), data, box.current);
    return () => plot.current?.destroy();
  }, [surface, isDated, lineNames]);
  useEffect(() => plot.current?.setData(data), [x, lines]);
  return <div ref={box} class="chart" />;
}
