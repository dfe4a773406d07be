/** A line chart. */
import { useEffect, useRef } from 'preact/hooks';
import UPlot from 'uplot';
import { compact, date } from './format.ts';
import { colour, PALETTE, useSurface } from './theme.ts';

interface Props {
  readonly label: string;
  readonly x: readonly number[];
  readonly lines: readonly (readonly [name: string, values: readonly (number | null)[]])[];
  /** Whether x is in Unix milliseconds. */
  readonly isDated?: boolean;
  readonly height?: number;
  readonly format?: (value: number) => string;
}

export function Chart({ label, x, lines, isDated = false, height = 150, format = compact }: Props) {
  const [box, plot] = [useRef<HTMLDivElement>(null), useRef<UPlot | undefined>(undefined)];
  const surface = useSurface(box);
  const data = [x, ...lines.map(([, values]) => values)] as UPlot.AlignedData;
  useEffect(() => {
    if (!box.current || surface.width === 0) return;
    const axis = {
      stroke: colour('muted'),
      grid: { stroke: colour('line'), width: 1 },
      ticks: { show: false },
      font: '11px system-ui, sans-serif',
    };
    const shown = (show: (value: number) => string) => (_: UPlot, value: number | null) =>
      value === null ? '–' : show(value);
    const options: UPlot.Options = {
      ...{
        width: surface.width,
        height,
        ms: 1,
        padding: [null, isDated ? 44 : null, null, null],
        tzDate: (ms) => UPlot.tzDate(new Date(ms), 'UTC'),
      },
      scales: { x: { time: isDated }, y: { range: (_, least, most) => [Math.min(0, least), most * 1.08 || 1] } },
      axes: [
        { ...axis, size: 26, ...(isDated && { space: 130, values: (_: UPlot, ticks: number[]) => ticks.map(date) }) },
        { ...axis, size: 58, values: (_, ticks) => ticks.map(format) },
      ],
      series: [
        { label, value: shown(isDated ? date : String) },
        ...lines.map(([name], at) => ({
          ...{ label: name, stroke: PALETTE[at % PALETTE.length], width: 1.5, value: shown(format) },
          fill: lines.length === 1 ? `${PALETTE[0]}22` : undefined,
        })),
      ],
    };
    plot.current = new UPlot(options, data, box.current);
    return () => plot.current?.destroy();
  }, [surface, isDated, JSON.stringify(lines.map(([name]) => name))]);
  useEffect(() => plot.current?.setData(data), [x, lines]);
  return <div ref={box} class="chart" />;
}
