/** When a graph is too large to draw, the dashboard offers steps that would make it small enough. */
import { shellWord } from '../engine/planning/chain-text.ts';
import type { Listing, Offer } from '../protocol/explore.ts';

/** The size that a sample aims for. */
const SAMPLE_EDGES = 3000;
const SAMPLE_VERTICES = 1000;
/** A graph with more edges for each vertex than this is dense. */
const DENSE_DEGREE = 8;
/** A property with more distinct values than this is not offered to zoom by. */
const MAX_GROUPS = 50;

function sampleOffer(vertexCount: number, edgeCount: number): Offer {
  const isDense = edgeCount > DENSE_DEGREE * vertexCount;
  // Random edges of a sparse graph hardly touch each other, so there a region is taken.
  const sparseMethod = edgeCount > 0 ? 'forest-fire' : 'vertex';
  const method = isDense ? 'edge' : sparseMethod;
  const share = isDense ? SAMPLE_EDGES / edgeCount : SAMPLE_VERTICES / vertexCount;
  const fraction = Number(Math.min(0.5, share).toPrecision(1));
  return { label: 'Draw a sample', words: `sample ${method} --fraction ${fraction} --seed 1` };
}

/** A property's name as an expression reads it. */
const asExpression = (name: string): string => (/^\w+$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`);

function zoomOffer({ columns, types, rows }: Listing): Offer {
  const distinctCount = (column: number): number => new Set(rows.map((row) => row[column])).size;
  const property = columns.find((_, at) => types[at] === 'text' && distinctCount(at) <= MAX_GROUPS);
  const zoom =
    property === undefined
      ? 'louvain then azoom --by community'
      : `flatten then azoom --by ${shellWord(asExpression(property))}`;
  return {
    label: `Zoom out to ${property ?? 'communities'}`,
    words: `${zoom} --vertices 'count(*) as size' --edges 'count(*) as weight'`,
  };
}

/** `vertices` are the graph's first vertices, which show what properties it has. */
export function offersFor(vertices: Listing, vertexCount: number, edgeCount: number): Offer[] {
  const summaryOffer = { label: 'Draw a summary', words: 'summarize --supernodes 30' };
  return [sampleOffer(vertexCount, edgeCount), zoomOffer(vertices), summaryOffer];
}
