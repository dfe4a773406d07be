/** The canvas on which a graph is drawn. It pans and zooms by pointer, arrow keys, + and -. */
import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity } from 'd3-zoom';
import type { RefObject } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Layout, LayoutRequest } from '../layout.ts';
import { colour, penFor, useSurface } from '../theme.ts';
import { type Geometry, paintGraph } from './graph-paint.ts';
import type { Scene, Slice } from './scene.ts';

const HEIGHT = 560;
const MARGIN = 36;
/** A tiny graph is not stretched beyond this. */
const MAX_SCALE = 8;
const PAN_PIXELS = 60;
const PAN_KEYS: Readonly<Record<string, { x: number; y: number }>> = {
  ArrowLeft: { x: PAN_PIXELS, y: 0 },
  ArrowRight: { x: -PAN_PIXELS, y: 0 },
  ArrowUp: { x: 0, y: PAN_PIXELS },
  ArrowDown: { x: 0, y: -PAN_PIXELS },
};
const ZOOM_KEYS: Readonly<Record<string, number>> = { '+': 1.4, '=': 1.4, '-': 1 / 1.4 };

interface Props {
  readonly scene: Scene;
  readonly slice: Slice;
  /** For each vertex, its colour, and its size from 0 to 1. */
  readonly inks: readonly string[];
  readonly sizes: readonly number[];
  /** A vertex, or -1. */
  readonly picked: number;
  onPick(vertex: number): void;
}

/** There is one layout for all times, so that nothing jumps as the slider moves. */
function useLayout(scene: Scene): Layout {
  const vertexCount = scene.ids.length;
  const [layout, setLayout] = useState<Layout>({ positions: new Float32Array(2 * vertexCount), isSettled: false });
  useEffect(() => {
    const thread = new Worker('layout.js', { type: 'module' });
    thread.onmessage = ({ data }) => setLayout(data);
    thread.postMessage({ vertexCount, pairs: scene.during(-Infinity, Infinity).pairs } satisfies LayoutRequest);
    return () => thread.terminate();
  }, [scene]);
  return layout;
}

function usePanAndZoom(canvas: RefObject<HTMLCanvasElement | null>) {
  const [transform, setTransform] = useState(zoomIdentity);
  const behaviour = useMemo(
    () =>
      zoom<HTMLCanvasElement, unknown>()
        .scaleExtent([0.5, 50])
        .on('zoom', (event: D3ZoomEvent<HTMLCanvasElement, unknown>) => setTransform(event.transform)),
    [],
  );
  const selection = () => select(canvas.current as HTMLCanvasElement);
  useEffect(() => {
    selection().call(behaviour);
  }, []);

  function onKeyDown(event: KeyboardEvent): void {
    const pan = PAN_KEYS[event.key];
    const factor = ZOOM_KEYS[event.key];
    if (pan) behaviour.translateBy(selection(), pan.x / transform.k, pan.y / transform.k);
    if (factor) behaviour.scaleBy(selection(), factor);
    if (pan || factor) event.preventDefault();
  }
  return { transform, onKeyDown };
}

/** The middle and the length of the layout along one axis, which is 0 for x and 1 for y. */
function measure(positions: Float32Array, axis: number): { middle: number; length: number } {
  const sorted = positions.filter((_, at) => at % 2 === axis).sort();
  const length = sorted[sorted.length - 1] - sorted[0];
  return { middle: sorted[0] + length / 2, length };
}

/** Centres the layout on the canvas, and scales it to fill that. */
function fitted(positions: Float32Array, width: number): Float32Array {
  const across = measure(positions, 0);
  const down = measure(positions, 1);
  const scale = Math.min((width - 2 * MARGIN) / across.length, (HEIGHT - 2 * MARGIN) / down.length, MAX_SCALE);
  return positions.map((value, at) =>
    at % 2 === 0 ? (value - across.middle) * scale + width / 2 : (value - down.middle) * scale + HEIGHT / 2,
  );
}

export function GraphCanvas({ scene, slice, inks, sizes, picked, onPick }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const surface = useSurface(canvas);
  const { positions, isSettled } = useLayout(scene);
  const { transform, onKeyDown } = usePanAndZoom(canvas);
  const pixels = useMemo(() => fitted(positions, surface.width), [positions, surface]);
  const vertices = useMemo(
    () => [...slice.states.keys()].filter((vertex) => slice.states[vertex]).sort((a, b) => sizes[a] - sizes[b]),
    [slice, sizes],
  );

  // Vertices are smaller when there are many, and grow more slowly than the distances when the user zooms in.
  const largestRadius = Math.max(7, Math.min(24, 500 / Math.sqrt(scene.ids.length))) * Math.sqrt(transform.k);
  const geometry: Geometry = {
    width: surface.width,
    height: HEIGHT,
    x: (vertex) => transform.applyX(pixels[2 * vertex]),
    y: (vertex) => transform.applyY(pixels[2 * vertex + 1]),
    radius: (vertex) => largestRadius * (0.16 + 0.84 * sizes[vertex]),
  };

  useEffect(() => {
    if (!canvas.current || surface.width === 0) return;
    const pen = penFor(canvas.current, surface.width, HEIGHT);
    const hasPositions = isSettled || positions.some((value) => value !== 0);
    if (hasPositions) {
      paintGraph(pen, { ...geometry, scene, slice, vertices, inks, picked });
    } else {
      pen.fillStyle = colour('muted');
      pen.fillText('Laying the graph out…', MARGIN, HEIGHT / 2);
    }
  }, [pixels, transform, vertices, slice, inks, picked]);

  function vertexUnder({ offsetX, offsetY }: PointerEvent): number {
    const { x, y, radius } = geometry;
    return (
      vertices.findLast((vertex) => Math.hypot(x(vertex) - offsetX, y(vertex) - offsetY) <= radius(vertex) + 2) ?? -1
    );
  }
  return (
    <canvas
      ref={canvas}
      class="graph"
      tabIndex={0}
      aria-busy={!isSettled}
      aria-label="The graph. The arrow keys pan, and plus and minus zoom"
      onKeyDown={onKeyDown}
      onPointerMove={(event) => onPick(vertexUnder(event))}
    />
  );
}
