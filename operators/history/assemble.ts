/**
 * From the blocks of a shard's parts to its share of a graph. The parts are fused: a vertex with copies in several of
 * them becomes one local vertex, so the number of parts costs a query nothing.
 */
import { concatFloats, concatInts, sum } from '../../graph/arrays.ts';
import type { Block, PartDelta, Property, RowKind } from '../../graph/batch.ts';
import { lifeOf } from '../../graph/block-life.ts';
import { cast } from '../../graph/cast.ts';
import {
  type Column,
  concatColumns,
  nullColumn,
  type TextColumn,
  textColumn,
  type ValueType,
} from '../../graph/column.ts';
import type { Shard } from '../../graph/cut.ts';
import type { Graph } from '../../graph/graph.ts';
import { type Assignment, type Manifest, partBits } from '../../graph/manifest.ts';
import { always } from '../../graph/states.ts';
import { mapValues, type Schema } from '../../graph/table.ts';
import { concatTexts } from '../../graph/texts.ts';
import { buildCut } from '../superstep/build-cut.ts';
import { cached, type Program } from '../superstep/program.ts';
import type { EdgeRemovals } from './removals.ts';
import { type Log, type Logged, resolve } from './resolve.ts';

function arrivalOf({ count, arrival, order }: Block): Float64Array {
  return order ? new Float64Array(order).map((place) => arrival + place) : new Float64Array(count).fill(arrival);
}

/** One property of all blocks, as the type that the whole graph has settled on. */
function propertyOf(blocks: readonly Block[], name: string, type: ValueType): Property {
  const valuesIn = ({ properties, count }: Block): Column => {
    const property = properties.get(name);
    if (!property) return nullColumn(type, count);
    return type === 'text' && property.spelled ? property.spelled : cast(property.values, type);
  };
  const clearedIn = ({ properties, count }: Block) => properties.get(name)?.cleared ?? new Int32Array(count);
  return {
    values: blocks.length > 0 ? concatColumns(blocks.map(valuesIn)) : nullColumn(type, 0),
    cleared: blocks.some((block) => block.properties.get(name)?.cleared)
      ? concatInts(blocks.map(clearedIn))
      : undefined,
  };
}

const countOf = (blocks: readonly Block[]): number => sum(blocks.map((block) => block.count));

const propertiesOf = (blocks: readonly Block[], schema: Schema) =>
  mapValues(schema, (type, name) => propertyOf(blocks, name, type));

const edgeIdsOf = (blocks: readonly Block[]): TextColumn =>
  concatColumns([
    nullColumn('id', 0),
    ...blocks.map((block) => block.edgeIds ?? nullColumn('id', block.count)),
  ]) as TextColumn;

/** Returns the function that turns one field of some blocks from vertex numbers into addresses. */
function addressing({ settings, mastersPerPart }: Manifest, assignment: Assignment, shard: Shard) {
  const bits = partBits(settings.parts);
  const mastersBefore = new Array(shard.count).fill(0);
  const firstAddress = Int32Array.from(assignment, (holder, part) => {
    mastersBefore[holder] += mastersPerPart[part];
    return (mastersBefore[holder] - mastersPerPart[part]) * shard.count + holder;
  });
  const fill = (addresses: Int32Array, at: number, numbers: Int32Array, shardCount: number): void => {
    for (let row = 0; row < numbers.length; row++) {
      const number = numbers[row];
      addresses[at + row] = number < 0 ? -1 : firstAddress[number & ((1 << bits) - 1)] + (number >> bits) * shardCount;
    }
  };
  return (blocks: readonly Block[], field: 'id' | 'src' | 'dst'): Int32Array => {
    const addresses = new Int32Array(countOf(blocks));
    let at = 0;
    for (const block of blocks) {
      fill(addresses, at, block[field] as Int32Array, shard.count);
      at += block.count;
    }
    return addresses;
  };
}

/** What one shard stores of one version of a graph. */
export interface Snapshot {
  readonly shard: Shard;
  readonly manifest: Manifest;
  readonly assignment: Assignment;
  /** In the order that they came. */
  readonly deltas: readonly PartDelta[];
}

export const assemble = cached(function* ({ shard, manifest, assignment, deltas }: Snapshot): Program<Graph> {
  const { schema, rowCounts } = manifest;
  const addressesOf = addressing(manifest, assignment, shard);
  const blocksOf = (kind: RowKind) => deltas.flatMap((delta) => delta.blocks.filter((block) => block.kind === kind));
  const byPart = deltas.toSorted((a, b) => a.part - b.part);
  const ids = textColumn(concatTexts(byPart.map((delta) => delta.vertexIds)), 'id');

  const edgeBlocks = blocksOf('edge');
  const [src, dst] = [addressesOf(edgeBlocks, 'src'), addressesOf(edgeBlocks, 'dst')];
  const cut = yield* buildCut(shard, ids.codes.length, [src, dst]);
  const edgeProperties = propertiesOf(edgeBlocks, schema.edges);

  if (!schema.hasEdgeIds && rowCounts.vertex + rowCounts['remove-vertex'] + rowCounts['remove-edge'] === 0) {
    // A plain edge list: each row is an edge with one state, and nothing else has a say.
    const life = schema.time === 'none' ? undefined : lifeOf(edgeBlocks);
    const states = { count: src.length, life, properties: mapValues(edgeProperties, (property) => property.values) };
    const vertices = life
      ? { count: 0, owner: new Int32Array(0), life: always(0), properties: new Map() }
      : { count: cut.masterCount, properties: new Map() };
    return {
      cut,
      ids,
      vertices,
      edges: { src, dst, states },
      undirected: schema.undirected,
      impliesVertices: !!life,
      holdsRemoved: false,
    };
  }

  const logged = (blocks: readonly Block[]): Logged => {
    const { start, end } = lifeOf(blocks);
    return { start, end, arrival: concatFloats(blocks.map(arrivalOf)) };
  };
  const ofVertices = (blocks: readonly Block[]) => ({
    ...logged(blocks),
    owner: addressesOf(blocks, 'id').map((address) => address / shard.count),
  });
  const edgeRemovals = (blocks: readonly Block[]): EdgeRemovals => ({
    ...logged(blocks),
    src: addressesOf(blocks, 'src'),
    dst: addressesOf(blocks, 'dst'),
    ids: edgeIdsOf(blocks),
    type: propertyOf(blocks, 'type', 'text').values,
  });
  const log: Log = {
    vertices: { ...ofVertices(blocksOf('vertex')), properties: propertiesOf(blocksOf('vertex'), schema.vertices) },
    edges: {
      ...logged(edgeBlocks),
      src,
      dst,
      ids: schema.hasEdgeIds ? edgeIdsOf(edgeBlocks) : undefined,
      properties: edgeProperties,
    },
    vertexRemovals: ofVertices(blocksOf('remove-vertex')),
    edgeRemovals: rowCounts['remove-edge'] > 0 ? edgeRemovals(blocksOf('remove-edge')) : undefined,
  };
  return yield* resolve(cut, ids, schema, log);
});
