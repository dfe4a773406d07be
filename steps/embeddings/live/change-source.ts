/** Embeddings in a view: from the changes of edges and of declared vertices to those of the rows of `vertices`. */
import { concatInts, indicesWhere, range, takeInts, takeVectors, withCapacity } from '../../../columns/arrays.ts';
import { type Column, concatColumns, listColumn, numbers, take } from '../../../columns/column.ts';
import { GrowingTable } from '../../../columns/growing-table.ts';
import { bucket, listAt } from '../../../columns/lists.ts';
import { type Matrix, zeros } from '../../../columns/matrix.ts';
import {
  compactTable,
  concatTables,
  emptyTable,
  get,
  pick,
  type Table,
  takeRows,
  weightsOf,
} from '../../../columns/table.ts';
import { tripletTable, vertexSchema, vertexTable } from '../../../engine/elements.ts';
import type { ShardVersion } from '../../../engine/history/shard-rows.ts';
import { Directory } from '../../../engine/superstep/directory.ts';
import { exchange, forEachShard, locally, type Program } from '../../../engine/superstep/program.ts';
import type { ChangeSource } from '../../../engine/views/incremental.ts';
import { LocalSource } from '../../../engine/views/local-source.ts';
import { mastersOf, type Shard, shardsOf } from '../../../graph/shard/cut.ts';
import type { Graph } from '../../../graph/shard/graph.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { shown, vectorColumn, vertexNamed } from '../features.ts';
import { outputWidthOf } from '../model.ts';
import type { Network } from '../network.ts';
import { distinctOf, LiveNetwork } from './live-network.ts';

/** Without edges, only the rows about a vertex say whether it exists. */
function declaredOnly(snapshot: ShardVersion): ShardVersion {
  const { manifest, deltas } = snapshot;
  return {
    ...snapshot,
    memory: undefined,
    manifest: { ...manifest, rowCounts: { ...manifest.rowCounts, vertex: 1, edge: 0, 'remove-edge': 0 } },
    deltas: deltas.map((delta) => ({ ...delta, blocks: delta.blocks.filter(({ kind }) => kind.endsWith('vertex')) })),
  };
}

export class EmbeddingSource implements ChangeSource {
  readonly isNet = true;
  private readonly heads: readonly LocalSource[];
  private readonly directory: Directory;
  private readonly live: LiveNetwork;
  /** The rows of declared vertices, as they came. */
  private readonly declared: GrowingTable;
  private vertexRowCount = -1;
  /** For each master: its row among those plus one, the ends of edges that it is, and its embedding. */
  private rows: Int32Array = new Int32Array(0);
  private degrees: Float64Array = new Float64Array(0);
  private outputs: Float32Array = new Float32Array(0);

  constructor(
    private readonly shard: Shard,
    private readonly network: Network,
    private readonly schema: GraphSchema,
    private readonly name: string,
    private readonly columns: ReadonlySet<string>,
  ) {
    const { reads } = network;
    const kept = new Set([...reads.vertices, ...[...columns].filter((column) => column !== name)]);
    function* listEdges(graph: Graph): Program<Table> {
      return (yield* tripletTable(graph, schema, new Set(reads.edges))).table;
    }
    this.heads = [
      new LocalSource(undefined, { of: 'edges', list: listEdges }),
      new LocalSource(undefined, { of: 'vertices', list: (graph) => locally(vertexTable(graph, schema, kept)) }),
    ];
    [this.directory, this.live] = [new Directory(shard), new LiveNetwork(shard, network.layers)];
    this.declared = new GrowingTable(emptyTable(pick(vertexSchema(schema), kept)));
  }

  get messageCount(): number {
    return this.live.edges.messageCount;
  }

  *advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Table | undefined> {
    const { shard, directory, declared, network } = this;
    const { rowCounts } = snapshot.manifest;
    const edges = yield* this.heads[0].advance(snapshot, runSteps);
    const vertexRowCount = rowCounts.vertex + rowCounts['remove-vertex'];
    const vertices =
      vertexRowCount === this.vertexRowCount
        ? takeRows(declared, new Int32Array(0))
        : yield* this.heads[1].advance(declaredOnly(snapshot), runSteps);
    this.vertexRowCount = vertexRowCount;
    if (!edges || !vertices) return undefined;
    const known = directory.size;
    const { addresses } = yield* directory.add(
      concatColumns([get(edges.columns, 'src'), get(edges.columns, 'dst'), get(vertices.columns, 'id')]),
    );
    const [ends, named] = [addresses.subarray(0, 2 * edges.rowCount), addresses.subarray(2 * edges.rowCount)];
    const adopted = this.changeEdges(ends, edges);
    const [byEnd, byName] = [ends, named].map((each) => bucket(shardsOf(each, shard.count), shard.count));
    const weights = weightsOf(edges);
    const received = yield* exchange(
      forEachShard(shard, (peer) => ({
        adopted: mastersOf(
          adopted.filter((address) => address % shard.count === peer),
          shard.count,
        ),
        ends: mastersOf(takeInts(ends, listAt(byEnd, peer)), shard.count),
        gains: Float64Array.from(listAt(byEnd, peer), (row) => weights[row % edges.rowCount]),
        named: mastersOf(takeInts(named, listAt(byName, peer)), shard.count),
        table: compactTable(takeRows(vertices, listAt(byName, peer))),
      })),
    );
    const width = outputWidthOf(network.model);
    [this.rows, this.degrees, this.outputs] = [
      withCapacity(this.rows, directory.size),
      withCapacity(this.degrees, directory.size),
      withCapacity(this.outputs, directory.size * width),
    ];
    const [oldRows, oldDegrees] = [this.rows.slice(), this.degrees.slice()];
    for (const { ends: masters, gains } of received)
      for (let at = 0; at < masters.length; at++) this.degrees[masters[at]] += gains[at];
    const redeclared = concatInts(received.map((frame) => frame.named));
    this.declare(redeclared, concatTables(received.map(({ table }) => table)));
    const given = distinctOf(redeclared, range(known, directory.size));
    const inputs = network.inputsOf(this.tableOf(given, this.rows));
    const [changed, { values }] = yield* this.live.update(
      directory.ids,
      directory.size,
      given,
      inputs,
      received.map((frame) => frame.adopted),
    );
    const [before, isMoved] = [this.outputs, new Uint8Array(directory.size)];
    for (const [at, master] of changed.entries())
      for (let cell = 0; cell < width && !isMoved[master]; cell++)
        isMoved[master] = Number(shown(values[at * width + cell]) !== shown(before[master * width + cell]));
    const [was, is] = [
      [oldRows, oldDegrees],
      [this.rows, this.degrees],
    ].map(
      ([rows, degrees]) =>
        (master: number) =>
          rows[master] > 0 || degrees[master] > 0,
    );
    const different = distinctOf(changed, ...received.map((frame) => frame.ends)).filter(
      (master) => isMoved[master] || oldRows[master] !== this.rows[master] || was(master) !== is(master),
    );
    const gone = this.listed(different.filter(was), oldRows, -1);
    for (const [at, master] of changed.entries())
      this.outputs.set(values.subarray(at * width, (at + 1) * width), master * width);
    return concatTables([this.listed(different.filter(is), this.rows), gone]);
  }

  /** `ends` has all sources, and then all targets. Returns the addresses that are new among this shard's edges. */
  private changeEdges(ends: Int32Array, edges: Table): Int32Array {
    const [src, dst] = [ends.subarray(0, edges.rowCount), ends.subarray(edges.rowCount)];
    const back = indicesWhere(this.schema.undirected ? src.length : 0, (row) => src[row] !== dst[row]);
    const rows = concatInts([range(0, src.length), back]);
    const { width, values } = this.network.edgeInputsOf(edges) ?? zeros(0, 0);
    const features = listColumn(
      range(0, rows.length + 1).map((row) => row * width),
      numbers(new Float64Array(takeVectors(values, width, rows))),
    );
    return this.live.edges.change(
      concatInts([src, takeInts(dst, back)]),
      concatInts([dst, takeInts(src, back)]),
      features,
      takeVectors(weightsOf(edges), 1, rows),
    );
  }

  private declare(masters: Int32Array, changes: Table): void {
    const weights = weightsOf(changes);
    const added = indicesWhere(masters.length, (row) => weights[row] > 0);
    const first = this.declared.append(takeRows(changes, added));
    for (const master of masters) this.rows[master] = 0;
    for (const [at, row] of added.entries()) this.rows[masters[row]] = first + at + 1;
  }

  private tableOf(masters: Int32Array, rows: Int32Array, names: Iterable<string> = this.network.reads.vertices): Table {
    const own = takeInts(rows, masters).map((row) => row - 1);
    const columnOf = (name: string): Column =>
      name === 'id' ? take(this.directory.ids, masters) : take(get(this.declared.columns, name), own);
    return { rowCount: masters.length, columns: new Map([...names].map((name) => [name, columnOf(name)])) };
  }

  private listed(masters: Int32Array, rows: Int32Array, weight?: number): Table {
    const width = outputWidthOf(this.network.model);
    const vectors: Matrix = { rows: masters.length, width, values: takeVectors(this.outputs, width, masters) };
    const { columns } = this.tableOf(
      masters,
      rows,
      [...this.columns].filter((name) => name !== this.name),
    );
    const embeddings = vectorColumn(vectors, vertexNamed(take(this.directory.ids, masters)));
    const all = pick(new Map([...columns, [this.name, embeddings]]), this.columns);
    return {
      rowCount: masters.length,
      columns: all,
      ...(weight && { weights: new Float64Array(masters.length).fill(weight) }),
    };
  }
}
