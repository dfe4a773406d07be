/** Draws one frame of a scene. It pans and zooms by pointer, arrow keys, + and -. */
import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity } from 'd3-zoom';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { colour, penFor, useSurface } from '../theme.ts';
import type { Frame, Scene } from './scene.ts';

const [HEIGHT, MARGIN, LABELS] = [560, 36, 12];
/** Among more edges, only those of the picked vertex have arrows. */
const MOST_ARROWS = 500;

interface Props {
  readonly scene: Scene;
  readonly frame: Frame;
  readonly inks: readonly string[];
  readonly sizes: readonly number[];
  readonly picked: number;
  onPick(vertex: number): void;
}

/** One layout for all times, so that nothing jumps as the slider moves. */
function useLayout(scene: Scene) {
  const [layout, setLayout] = useState({ places: new Float32Array(2 * scene.ids.length), isSettled: false });
  useEffect(() => {
    const thread = new Worker('layout.js', { type: 'module' });
    thread.onmessage = ({ data }) => setLayout(data);
    thread.postMessage({ count: scene.ids.length, pairs: scene.during(-Infinity, Infinity).pairs });
    return () => thread.terminate();
  }, [scene]);
  return layout;
}

function fitted(places: Float32Array, width: number): Float32Array {
  const [xs, ys] = [0, 1].map((axis) => places.filter((_, at) => at % 2 === axis).sort());
  const [wide, high] = [xs, ys].map((values) => values[values.length - 1] - values[0]);
  const scale = Math.min((width - 2 * MARGIN) / wide, (HEIGHT - 2 * MARGIN) / high, 8);
  return places.map((value, at) =>
    at % 2 ? (value - ys[0] - high / 2) * scale + HEIGHT / 2 : (value - xs[0] - wide / 2) * scale + width / 2,
  );
}

export function GraphCanvas({ scene, frame: { states, pairs }, inks, sizes, picked, onPick }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [surface, { places, isSettled }] = [useSurface(canvas), useLayout(scene)];
  const [view, setView] = useState(zoomIdentity);
  const zooming = useMemo(
    () =>
      zoom<HTMLCanvasElement, unknown>()
        .scaleExtent([0.5, 50])
        .on('zoom', ({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>) => setView(transform)),
    [],
  );
  const target = () => select(canvas.current as HTMLCanvasElement);
  useEffect(() => void target().call(zooming), []);
  const spots = useMemo(() => fitted(places, surface.width), [places, surface]);
  const [x, y] = [
    (vertex: number) => view.applyX(spots[2 * vertex]),
    (vertex: number) => view.applyY(spots[2 * vertex + 1]),
  ];
  const largest = Math.max(7, Math.min(24, 500 / Math.sqrt(states.length))) * Math.sqrt(view.k);
  const radius = (vertex: number): number => largest * (0.16 + 0.84 * sizes[vertex]);
  const present = useMemo(
    () => [...states.keys()].filter((vertex) => states[vertex]).sort((a, b) => sizes[a] - sizes[b]),
    [states, sizes],
  );

  useEffect(() => {
    if (!canvas.current || surface.width === 0) return;
    const pen = penFor(canvas.current, surface.width, HEIGHT);
    if (!isSettled && !places.some(Boolean)) {
      Object.assign(pen, { fillStyle: colour('muted') }).fillText('Laying the graph out…', MARGIN, HEIGHT / 2);
      return;
    }
    function arrowhead(from: number, to: number): void {
      const angle = Math.atan2(y(from) - y(to), x(from) - x(to));
      const [tipX, tipY] = [x(to) + radius(to) * Math.cos(angle), y(to) + radius(to) * Math.sin(angle)];
      for (const side of [angle - 0.4, angle + 0.4]) {
        pen.moveTo(tipX, tipY);
        pen.lineTo(tipX + 9 * Math.cos(side), tipY + 9 * Math.sin(side));
      }
    }
    function lines(ink: string, alpha: number, hasArrows: boolean, test: (a: number, b: number) => boolean): void {
      Object.assign(pen, { strokeStyle: ink, globalAlpha: alpha, lineWidth: 1 / devicePixelRatio }).beginPath();
      for (let at = 0; at < pairs.length; at += 2) {
        if (!test(pairs[at], pairs[at + 1])) continue;
        pen.moveTo(x(pairs[at]), y(pairs[at]));
        pen.lineTo(x(pairs[at + 1]), y(pairs[at + 1]));
        if (hasArrows && !scene.undirected) arrowhead(pairs[at], pairs[at + 1]);
      }
      pen.stroke();
      pen.globalAlpha = 1;
    }
    lines(
      colour('muted'),
      Math.max(0.05, Math.min(0.55, 18 / Math.sqrt(pairs.length))),
      pairs.length <= 2 * MOST_ARROWS,
      () => true,
    );
    lines(colour('text'), 0.9, true, (a, b) => a === picked || b === picked);
    pen.strokeStyle = colour('card');
    for (const vertex of present) {
      Object.assign(pen, { fillStyle: inks[vertex] }).beginPath();
      pen.arc(x(vertex), y(vertex), radius(vertex), 0, 2 * Math.PI);
      pen.fill();
      if (radius(vertex) > 4) pen.stroke();
    }
    Object.assign(pen, { fillStyle: colour('text'), strokeStyle: colour('card'), lineWidth: 3, lineJoin: 'round' });
    const labelled: number[] = [];
    const isFree = (vertex: number): boolean =>
      labelled.every((other) => Math.abs(x(other) - x(vertex)) > 80 || Math.abs(y(other) - y(vertex)) > 16);
    const inSight = present.filter(
      (vertex) => x(vertex) > 0 && x(vertex) < surface.width && y(vertex) > 0 && y(vertex) < HEIGHT,
    );
    for (const vertex of [
      ...(states[picked] ? [picked] : []),
      ...inSight.slice(inSight.length <= 60 ? 0 : -LABELS).reverse(),
    ]) {
      if (!isFree(vertex)) continue;
      labelled.push(vertex);
      for (const write of ['strokeText', 'fillText'] as const)
        pen[write](scene.ids[vertex].slice(0, 40), x(vertex) + radius(vertex) + 3, y(vertex));
    }
  }, [spots, view, present, pairs, inks, picked]);

  function onKeyDown(event: KeyboardEvent): void {
    const pan = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { '+': 1.4, '=': 1.4, '-': 1 / 1.4 }[event.key];
    if (pan) zooming.translateBy(target(), (60 * pan[0]) / view.k, (60 * pan[1]) / view.k);
    if (factor) zooming.scaleBy(target(), factor);
    if (pan || factor) event.preventDefault();
  }
  const under = ({ offsetX, offsetY }: PointerEvent): number =>
    present.findLast((vertex) => Math.hypot(x(vertex) - offsetX, y(vertex) - offsetY) <= radius(vertex) + 2) ?? -1;
  return (
    <canvas
      ref={canvas}
      class="graph"
      tabIndex={0}
      aria-busy={!isSettled}
      aria-label="The graph. The arrow keys pan, and plus and minus zoom"
      onKeyDown={onKeyDown}
      onPointerMove={(event) => onPick(under(event))}
    />
  );
}
