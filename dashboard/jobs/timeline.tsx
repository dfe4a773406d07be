/** The timeline of a job. The wheel zooms, and the pointer or the arrow keys pick a superstep. */
import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom } from 'd3-zoom';
import { useEffect, useRef, useState } from 'preact/hooks';
import { bytes, count, counted, duration } from '../format.ts';
import { penFor, useSurface } from '../theme.ts';
import { AXIS, LANE, type Picture, paintTimeline, TOP } from './timeline-paint.ts';
import { leadOf, type Round, stragglerOf, total } from './timings.ts';

function described(round: Round): string {
  const { superstep, count: many, step } = leadOf(round);
  const name =
    many === 0
      ? 'After the last superstep'
      : many === 1
        ? `Superstep ${count(superstep)}`
        : `Supersteps ${count(superstep)} to ${count(superstep + many - 1)}`;
  const each = (phase: 'compute' | 'send' | 'wait'): string =>
    round.map((lap) => duration(lap?.[phase] ?? 0)).join(', ');
  return `${name}, in ${step}: compute ${each('compute')} · exchange ${each('send')} · wait ${each('wait')} · ${counted(total(round, 'active'), 'vertex', 'vertices')} · ${bytes(total(round, 'bytes'))}`;
}

export function Timeline({ trace, lanes, rounds }: Pick<Picture, 'trace' | 'lanes' | 'rounds'>) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const surface = useSurface(canvas);
  const [{ k, x }, setZoom] = useState({ k: 1, x: 0 });
  const [picked, setPicked] = useState(-1);
  const { width } = surface;
  const length = (trace.endedAt ?? trace.now) - trace.startedAt;
  const timeAt = (pixel: number): number => trace.startedAt + ((pixel - x) / k / width) * length;
  useEffect(() => {
    const zooming = zoom<HTMLCanvasElement, unknown>()
      .scaleExtent([1, 10_000])
      .translateExtent([
        [0, 0],
        [width, 0],
      ]);
    select(canvas.current as HTMLCanvasElement).call(
      zooming.on('zoom', ({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>) => setZoom(transform)),
    );
  }, [width]);
  useEffect(() => {
    if (!canvas.current || width === 0) return;
    const pen = penFor(canvas.current, width, TOP + lanes.length * LANE + AXIS);
    paintTimeline(pen, { trace, lanes, rounds, width, from: timeAt(0), to: timeAt(width), chosen: rounds[picked] });
  }, [trace, surface, k, x, picked]);
  function onKeyDown(event: KeyboardEvent): void {
    const next = { ArrowLeft: picked - 1, ArrowRight: picked + 1, Home: 0, End: Infinity }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    setPicked(Math.max(0, Math.min(rounds.length - 1, next)));
  }
  const straggler = stragglerOf(lanes.map(({ laps }) => total(laps, 'compute')));
  return (
    <>
      <div class="timeline">
        <ul style={{ paddingTop: `${TOP}px` }}>
          {lanes.map(({ worker, parts }, at) => (
            <li key={at} style={{ height: `${LANE}px` }} title={`parts ${parts.join(', ')}`}>
              <strong>{worker}</strong>
              <span>
                {counted(parts.length, 'part')} {straggler?.at === at && <em>straggler</em>}
              </span>
            </li>
          ))}
        </ul>
        <canvas
          ref={canvas}
          tabIndex={0}
          aria-label="Supersteps over time. The arrow keys step through them"
          onKeyDown={onKeyDown}
          onPointerMove={({ offsetX }) =>
            setPicked(rounds.findLastIndex((round) => leadOf(round).at <= timeAt(offsetX)))
          }
        />
      </div>
      <p class="readout" aria-live="polite">
        {rounds[picked] ? (
          described(rounds[picked])
        ) : (
          <>
            <b class="good">◆</b> checkpoint <b class="warn">▬</b> slowest in that superstep. Point at a superstep for
            its figures, and scroll to zoom.
          </>
        )}
      </p>
    </>
  );
}
