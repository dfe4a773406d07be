/** The timeline of a job. The wheel zooms, and the pointer or the arrow keys pick a superstep. */

import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom } from 'd3-zoom';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { SuperstepTiming } from '../../protocol/trace.ts';
import { bytes, count, counted, duration } from '../format.ts';
import { penFor, useSurface } from '../theme.ts';
import { AXIS_HEIGHT, HEADER_HEIGHT, type Picture, paintTimeline, ROW_HEIGHT } from './timeline-paint.ts';
import { anyTimingOf, type Phase, type Superstep, stragglerOf, total } from './timings.ts';

function titleOf({ superstep, count: superstepCount }: SuperstepTiming): string {
  if (superstepCount === 0) return 'After the last superstep';
  if (superstepCount === 1) return `Superstep ${count(superstep)}`;
  return `Supersteps ${count(superstep)} to ${count(superstep + superstepCount - 1)}`;
}

function describe(superstep: Superstep): string {
  const timing = anyTimingOf(superstep);
  const byShard = (phase: Phase): string => superstep.map((each) => duration(each?.[phase] ?? 0)).join(', ');
  const figures = [
    `compute ${byShard('compute')}`,
    `exchange ${byShard('send')}`,
    `wait ${byShard('wait')}`,
    counted(total(superstep, 'active'), 'vertex', 'vertices'),
    bytes(total(superstep, 'bytes')),
  ];
  return `${titleOf(timing)}, in ${timing.step}: ${figures.join(' · ')}`;
}

export function Timeline({ trace, shards, supersteps }: Pick<Picture, 'trace' | 'shards' | 'supersteps'>) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const surface = useSurface(canvas);
  const [{ k: scale, x: offset }, setZoom] = useState({ k: 1, x: 0 });
  const [picked, setPicked] = useState(-1);
  const { width } = surface;
  const length = (trace.endedAt ?? trace.now) - trace.startedAt;
  const timeAt = (pixel: number): number => trace.startedAt + ((pixel - offset) / scale / width) * length;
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
    const pen = penFor(canvas.current, width, HEADER_HEIGHT + shards.length * ROW_HEIGHT + AXIS_HEIGHT);
    paintTimeline(pen, {
      trace,
      shards,
      supersteps,
      width,
      from: timeAt(0),
      to: timeAt(width),
      picked: supersteps[picked],
    });
  }, [trace, surface, scale, offset, picked]);
  function onKeyDown(event: KeyboardEvent): void {
    const next = { ArrowLeft: picked - 1, ArrowRight: picked + 1, Home: 0, End: Infinity }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    setPicked(Math.max(0, Math.min(supersteps.length - 1, next)));
  }
  const straggler = stragglerOf(shards.map(({ timings }) => total(timings, 'compute')));
  return (
    <>
      <div class="timeline">
        <ul style={{ paddingTop: `${HEADER_HEIGHT}px` }}>
          {shards.map(({ worker, parts }, at) => (
            <li key={at} style={{ height: `${ROW_HEIGHT}px` }} title={`parts ${parts.join(', ')}`}>
              <strong>{worker}</strong>
              <span>
                {counted(parts.length, 'part')} {straggler?.shard === at && <em>straggler</em>}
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
            setPicked(supersteps.findLastIndex((superstep) => anyTimingOf(superstep).at <= timeAt(offsetX)))
          }
        />
      </div>
      <p class="readout" aria-live="polite">
        {supersteps[picked] ? (
          describe(supersteps[picked])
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
