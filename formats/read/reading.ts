/**
 * Reading: one pass over the inputs of a load, from their bytes to batches. These are the stages, in order:
 *
 *     inputs.ts              paths, folders and patterns become single sources
 *     bytes/open.ts          a source becomes chunks of bytes, of about a megabyte each, unzipped if need be
 *     choose-reader.ts       the first chunk shows the format, and so the reader
 *     bytes/encodings.ts     chunks of text become UTF-8, and bytes/lines.ts cuts them at line ends
 *     delimited/, json/, xml/, xlsx/, parquet/, objects.ts
 *                            the reader turns each chunk into a raw table: columns of cells with no types yet
 *     ../events/roles.ts     the reader asks which columns are ids and times, and which are properties
 *     computed/              with `--set`, columns are computed first, and the roles are given out after that
 *     list-ends.ts           a row with a list as an end becomes an edge for each item
 *     mirrored-cells.ts      in an undirected graph, the two cells of a matrix for one pair become one edge
 *     ../events/batcher.ts   a raw table becomes a batch: ids encoded, times parsed, properties typed
 *
 * Every stage pulls from the one before, so only a few chunks are in memory at once. Other threads may split the next
 * few chunks meanwhile (delimited/scan-ahead.ts). A row that any stage finds bad goes to bad-rows.ts. This file
 * drives the stages, and client/load.ts sends the batches to the cluster.
 */
import { InputError, unknownName } from '../../columns/errors.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import { Batcher, type BatchWithLines } from '../events/batcher.ts';
import { warnOfDoubtfulIds } from '../events/id-notices.ts';
import { JoinedIds } from '../events/joined-ids.ts';
import { LoadedColumns } from '../events/loaded-columns.ts';
import type { ReadOptions } from '../events/options.ts';
import type { RawTable, RejectLine } from '../events/raw-table.ts';
import { RepeatedEdgeIds } from '../events/repeated-edge-ids.ts';
import type { FileRequest, ReadObserver } from '../events/request.ts';
import { findPicked, TIME_ROLES } from '../events/role-names.ts';
import type { TimeBasis } from '../events/time-reader.ts';
import type { BadRows } from './bad-rows.ts';
import { readRawTables } from './choose-reader.ts';
import type { ComputedColumns } from './computed/computed-columns.ts';
import { DeclaredTimes } from './declared-times.ts';
import { type Input, nameOfSource, type Source } from './inputs.ts';
import { ListEnds } from './list-ends.ts';
import { MirroredCells } from './mirrored-cells.ts';
import type { Needs } from './needs.ts';

/** A source with its reader, which does nothing until a raw table is asked for. */
interface OpenSource {
  readonly isFile: boolean;
  readonly request: FileRequest;
  readonly reject: RejectLine;
  readonly listEnds: ListEnds;
  readonly tables: AsyncGenerator<RawTable>;
  /** The first raw table, if `isUndirected` has already taken it from `tables`. */
  peeked?: IteratorResult<RawTable>;
}

/** A batch, and where it came from. */
export interface ReadBatch extends BatchWithLines {
  /** It is valid only until the next batch is asked for. */
  readonly table: RawTable;
  readonly request: FileRequest;
  /** Reports a line of the same source that turns out bad later. */
  readonly reject: RejectLine;
}

export class Reading {
  private readonly sources: OpenSource[];
  /** The names of all columns so far, in all sources. */
  private readonly columnNames = new Set<string>();
  private readonly loadedColumns = new LoadedColumns();
  private readonly skipsRowsByTime: boolean;
  /** Set once a source is read with `--set` or `--vertex-set`. */
  private computed?: ComputedColumns;

  constructor(
    sources: readonly Source[],
    private readonly options: ReadOptions,
    private readonly badRows: BadRows,
    private readonly notify: (text: string) => void,
    { needs, observer }: { needs?: Needs; observer?: ReadObserver } = {},
  ) {
    this.skipsRowsByTime = Boolean(needs?.from || needs?.to);
    const shared = { options, notify, observer, loadedColumns: this.loadedColumns, joinedIds: new JoinedIds() };
    this.sources = sources.map((source) => {
      const { input, kind, description } = source;
      const file = nameOfSource(source);
      const request = { ...shared, file, kind, description, memory: { roles: {} } };
      const reject = (line: number, cause: string): void => badRows.add(file, line, cause);
      const listEnds = new ListEnds(request, reject);
      const tables = listEnds.expandAll(this.tablesOf(input, request, reject, needs));
      return { isFile: typeof input === 'string', request, reject, listEnds, tables };
    });
  }

  /** Whether the first edge file says that its graph is undirected. A graph has to know before it takes any row. */
  async isUndirected(): Promise<boolean> {
    const source = this.sources.find(({ request, isFile }) => request.kind === 'edge' && isFile);
    if (!source) return false;
    source.peeked = await source.tables.next();
    return source.peeked.value?.direction === 'undirected';
  }

  /** Yields the batches of all sources, in order. The first times that are read set `timeBasis.kind`. */
  async *batches(
    timeBasis: TimeBasis,
    declaredTypes?: DeclaredTypes,
    graph: { isUndirected?: boolean } = {},
  ): AsyncGenerator<ReadBatch> {
    this.loadedColumns.declaredTypes = declaredTypes;
    const hasVertexFile = this.sources.some(({ request }) => request.kind === 'vertex');
    for (const source of this.sources) {
      const { request, reject, tables } = source;
      const batcher = new Batcher(request, timeBasis, source.listEnds.rejectOnce, declaredTypes);
      const declaredTimes = new DeclaredTimes(request, timeBasis.zone, declaredTypes);
      const repeatedIds = new RepeatedEdgeIds(request);
      const mirroredCells = graph.isUndirected ? new MirroredCells(request) : undefined;
      let rowCount = 0;
      for (let next = source.peeked ?? (await tables.next()); !next.done; next = await tables.next()) {
        const table = declaredTimes.applyTo(mirroredCells?.removeFrom(next.value) ?? next.value);
        this.noteColumns(source, table);
        const { batch, edgeLines } = batcher.convert(table);
        this.badRows.report();
        if (rowCount === 0) warnOfDoubtfulIds(table, request, { hasVertexFile });
        repeatedIds.check(table, { batch, edgeLines });
        rowCount += table.rowCount;
        yield { batch, edgeLines, table, request, reject };
      }
      batcher.finish();
      if (rowCount === 0 && source.isFile && !this.skipsRowsByTime) this.notify(`${request.file}: there are no rows`);
    }
    this.computed?.checkNames();
    this.badRows.report();
    this.checkTimeFlags();
  }

  /** Says which of `--set` and `--vertex-set` met no row. Call it after the last batch. */
  warnOfIdleFlags(): void {
    for (const text of this.computed?.idleFlags() ?? []) this.notify(text);
  }

  /** Returns how to make ends and ids meet again, if `--set` or `--vertex-set` has changed them. */
  adviceOnChangedIds(): string | undefined {
    return this.computed?.changedIds.advice();
  }

  /** Closes the files. It does not wait for that, since a reader may be waiting for input. */
  close(): void {
    for (const { tables } of this.sources) tables.return(undefined).catch(() => undefined);
  }

  private async *tablesOf(
    input: Input,
    request: FileRequest,
    reject: RejectLine,
    needs?: Needs,
  ): AsyncGenerator<RawTable> {
    const { set = [], vertexSet = [] } = this.options;
    if (set.length + vertexSet.length === 0) return yield* readRawTables(input, request, reject, needs);

    const { ComputedColumns } = await import('./computed/computed-columns.ts');
    this.computed ??= new ComputedColumns(this.options);
    // Any column may turn out to be an id or a time, so the reader can skip nothing.
    const withoutRoles = { ...request, defersRoles: true, expectedColumns: this.computed.inputNames() };
    yield* this.computed.addTo(readRawTables(input, withoutRoles, reject), request, reject);
  }

  private noteColumns(source: OpenSource, table: RawTable): void {
    for (const name of table.names) this.columnNames.add(name);
    // Once no new column can turn up, a mistyped flag is refused at once, and not only after the last row.
    const areAllColumnsSeen = source === this.sources.at(-1) && !table.isSparse && table.kind !== 'vertex';
    if (areAllColumnsSeen) this.checkTimeFlags();
  }

  /** `--time`, `--start` and `--end` must each name a column of some source. */
  private checkTimeFlags(): void {
    for (const role of TIME_ROLES) {
      const picked = this.options[role];
      if (picked !== undefined && !findPicked([...this.columnNames], picked)) {
        throw new InputError(`--${role}: ${unknownName('column', picked, this.columnNames)}`);
      }
    }
  }
}
