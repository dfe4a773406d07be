/** Paints a graph whose vertices have been given their places: first the edges, then the vertices, then some labels. */
import { colour } from '../theme.ts';
import type { Scene, Slice } from './scene.ts';

/** Among more edges, only those of the picked vertex have arrows. */
const MAX_EDGES_WITH_ARROWS = 500;
const ARROW_LENGTH = 9;
const ARROW_ANGLE = 0.4;
/** Up to so many vertices in sight are all labelled. Of more, only the largest few are. */
const MAX_VERTICES_ALL_LABELLED = 60;
const FEW_LABELS = 12;
const MAX_LABEL_CHARACTERS = 40;
/** The room that a label keeps free of others. */
const LABEL_WIDTH = 80;
const LABEL_HEIGHT = 16;

/** Where each vertex is on the canvas, in pixels. */
export interface Geometry {
  readonly width: number;
  readonly height: number;
  x(vertex: number): number;
  y(vertex: number): number;
  radius(vertex: number): number;
}

export interface GraphPicture extends Geometry {
  readonly scene: Scene;
  readonly slice: Slice;
  /** The vertices that exist in the slice, the smallest first, so that large ones lie on top. */
  readonly vertices: readonly number[];
  readonly inks: readonly string[];
  /** A vertex, or -1. */
  readonly picked: number;
}

interface EdgeStyle {
  readonly ink: string;
  readonly opacity: number;
  readonly hasArrows: boolean;
}

export function paintGraph(pen: CanvasRenderingContext2D, picture: GraphPicture): void {
  const { slice, picked } = picture;
  // The more edges there are, the fainter each is, so that dense regions still show their shape.
  const opacity = Math.max(0.05, Math.min(0.55, 18 / Math.sqrt(slice.pairs.length)));
  const plain = { ink: colour('muted'), opacity, hasArrows: slice.pairs.length / 2 <= MAX_EDGES_WITH_ARROWS };
  const strong = { ink: colour('text'), opacity: 0.9, hasArrows: true };
  paintEdges(pen, picture, plain, () => true);
  paintEdges(pen, picture, strong, (src, dst) => src === picked || dst === picked);
  paintVertices(pen, picture);
  paintLabels(pen, picture);
}

function paintEdges(
  pen: CanvasRenderingContext2D,
  picture: GraphPicture,
  style: EdgeStyle,
  isWanted: (src: number, dst: number) => boolean,
): void {
  const { scene, slice, x, y } = picture;
  pen.strokeStyle = style.ink;
  pen.globalAlpha = style.opacity;
  pen.lineWidth = 1 / devicePixelRatio;
  pen.beginPath();
  for (let at = 0; at < slice.pairs.length; at += 2) {
    const src = slice.pairs[at];
    const dst = slice.pairs[at + 1];
    if (!isWanted(src, dst)) continue;
    pen.moveTo(x(src), y(src));
    pen.lineTo(x(dst), y(dst));
    if (style.hasArrows && !scene.undirected) addArrowhead(pen, picture, src, dst);
  }
  pen.stroke();
  pen.globalAlpha = 1;
}

function addArrowhead(pen: CanvasRenderingContext2D, { x, y, radius }: Geometry, src: number, dst: number): void {
  const angle = Math.atan2(y(src) - y(dst), x(src) - x(dst));
  const tipX = x(dst) + radius(dst) * Math.cos(angle);
  const tipY = y(dst) + radius(dst) * Math.sin(angle);
  for (const side of [angle - ARROW_ANGLE, angle + ARROW_ANGLE]) {
    pen.moveTo(tipX, tipY);
    pen.lineTo(tipX + ARROW_LENGTH * Math.cos(side), tipY + ARROW_LENGTH * Math.sin(side));
  }
}

function paintVertices(pen: CanvasRenderingContext2D, { vertices, inks, x, y, radius }: GraphPicture): void {
  pen.strokeStyle = colour('card');
  for (const vertex of vertices) {
    pen.fillStyle = inks[vertex];
    pen.beginPath();
    pen.arc(x(vertex), y(vertex), radius(vertex), 0, 2 * Math.PI);
    pen.fill();
    // An outline would hide a small vertex.
    if (radius(vertex) > 4) pen.stroke();
  }
}

/** The vertices that deserve a label, the most deserving first. */
function labelCandidates({ slice, vertices, picked, width, height, x, y }: GraphPicture): number[] {
  const isInSight = (vertex: number): boolean =>
    x(vertex) > 0 && x(vertex) < width && y(vertex) > 0 && y(vertex) < height;
  const largestFirst = vertices.filter(isInSight).reverse();
  const candidates =
    largestFirst.length <= MAX_VERTICES_ALL_LABELLED ? largestFirst : largestFirst.slice(0, FEW_LABELS);
  return slice.states[picked] ? [picked, ...candidates] : candidates;
}

function paintLabels(pen: CanvasRenderingContext2D, picture: GraphPicture): void {
  const { scene, x, y, radius } = picture;
  const overlap = (a: number, b: number): boolean =>
    Math.abs(x(a) - x(b)) <= LABEL_WIDTH && Math.abs(y(a) - y(b)) <= LABEL_HEIGHT;
  // An outline in the colour of the background keeps the text readable over edges.
  pen.fillStyle = colour('text');
  pen.strokeStyle = colour('card');
  pen.lineWidth = 3;
  pen.lineJoin = 'round';

  const labelled: number[] = [];
  for (const vertex of labelCandidates(picture)) {
    if (labelled.some((other) => overlap(vertex, other))) continue;
    labelled.push(vertex);
    const text = scene.ids[vertex].slice(0, MAX_LABEL_CHARACTERS);
    const left = x(vertex) + radius(vertex) + 3;
    pen.strokeText(text, left, y(vertex));
    pen.fillText(text, left, y(vertex));
  }
}
