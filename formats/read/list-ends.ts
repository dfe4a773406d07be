/**
 * Turns a row with a list as its source or target into one edge for each item. With two lists, it is one edge for each
 * pair. The edges share the row's line, times and properties.
 */
import { plural, quote } from '../../columns/errors.ts';
import { WrittenNumber } from '../events/json.ts';
import type { CellLists, RawTable, RejectLine } from '../events/raw-table.ts';
import type { FileRequest } from '../events/request.ts';
import { ValueCells } from '../events/value-cells.ts';
import { pickRows } from './picked-rows.ts';

/** Two long lists in one short row could otherwise fill the memory. */
const MAX_EDGES_PER_ROW = 1_000_000;
/** A raw table is passed on once it has this many edges. */
const EDGES_PER_TABLE = 1 << 16;

type EndRole = 'src' | 'dst';

/** What one row has as its source or its target. */
interface End {
  readonly isList: boolean;
  readonly items: readonly unknown[];
}

/** The edges that some rows have given. */
interface Edges {
  readonly rows: number[];
  readonly src: unknown[];
  readonly dst: unknown[];
  readonly id: (string | null)[];
}

const noEdges = (): Edges => ({ rows: [], src: [], dst: [], id: [] });
const isBlank = (item: unknown): boolean => item === null || item === undefined || item === '';
const textOfItem = (item: unknown): string => (item instanceof WrittenNumber ? item.text : String(item));

function canBeId(item: unknown): boolean {
  return item instanceof WrittenNumber || ['string', 'number', 'bigint'].includes(typeof item);
}

/** Returns why a row can give no edges, if it cannot. */
function faultIn(src: End, dst: End): string | undefined {
  if ([src, dst].some(({ isList, items }) => isList && !items.every(canBeId))) {
    return 'an item of the list cannot be an id. Use text or a number';
  }
  const edgeCount = src.items.length * dst.items.length;
  if (edgeCount <= MAX_EDGES_PER_ROW) return undefined;
  const cause = `the row would give ${plural(edgeCount, 'edge')}, and one may give ${plural(MAX_EDGES_PER_ROW, 'edge')}`;
  return `${cause}. Spread its lists over several rows`;
}

/** Returns a function that makes ids differ: the second `m#bob` becomes `m#bob#2`. */
function numberingRepeats(): (id: string) => string {
  const counts = new Map<string, number>();
  return (id) => {
    let count = counts.get(id) ?? 0;
    let fresh = id;
    while (counts.has(fresh)) {
      count++;
      fresh = `${id}#${count}`;
    }
    counts.set(id, count).set(fresh, 1);
    return fresh;
  };
}

/** Expands the lists in the raw tables of one input. */
export class ListEnds {
  private hasWarnedOfEmptyList = false;
  private hasWarnedOfIds = false;
  private hasExpanded = false;
  private lastFault = '';

  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {}

  /** Reports a bad line. The edges of one row share its faults, which are reported once. */
  readonly rejectOnce: RejectLine = (line, cause) => {
    const fault = `${line}: ${cause}`;
    if (!this.hasExpanded || fault !== this.lastFault) this.reject(line, cause);
    this.lastFault = fault;
  };

  async *expandAll(tables: AsyncIterable<RawTable>): AsyncGenerator<RawTable> {
    for await (const table of tables) yield* this.expand(table);
  }

  /** Yields the raw table itself if it has no list as an end. */
  private *expand(table: RawTable): Generator<RawTable> {
    const sourceLists = table.roles.get('src')?.lists?.();
    const targetLists = table.roles.get('dst')?.lists?.();
    if (!sourceLists && !targetLists) {
      yield table;
      return;
    }

    this.hasExpanded = true;
    const sourceAt = endReader(table, 'src', sourceLists);
    const targetAt = endReader(table, 'dst', targetLists);
    let edges = noEdges();
    for (let row = 0; row < table.rowCount; row++) {
      if (edges.rows.length >= EDGES_PER_TABLE) {
        yield tableOfEdges(table, edges);
        edges = noEdges();
      }
      const src = sourceAt(row);
      const dst = targetAt(row);
      const fault = faultIn(src, dst);
      if (fault) this.reject(table.lines[row], fault);
      else this.addEdges(edges, { table, row, src, dst });
    }
    yield tableOfEdges(table, edges);
  }

  private addEdges(edges: Edges, { table, row, src, dst }: { table: RawTable; row: number; src: End; dst: End }): void {
    const edgeCount = src.items.length * dst.items.length;
    if (edgeCount === 0) this.warnOfEmptyList(table.lines[row]);
    const id = table.roles.get('id')?.text(row) ?? null;
    // An id stands for one edge, so each of several gets its item after the row's id.
    const needsOwnIds = id !== null && edgeCount > 1;
    const numbered = needsOwnIds ? numberingRepeats() : undefined;

    for (const source of src.items) {
      for (const target of dst.items) {
        edges.rows.push(row);
        edges.src.push(source);
        edges.dst.push(target);
        const sourceSuffix = needsOwnIds && src.isList ? `#${textOfItem(source)}` : '';
        const targetSuffix = needsOwnIds && dst.isList ? `#${textOfItem(target)}` : '';
        edges.id.push(numbered ? numbered(id + sourceSuffix + targetSuffix) : id);
      }
    }
    if (needsOwnIds) this.warnOfIds(table.lines[row], String(edges.id.at(-1)));
  }

  private warnOfEmptyList(line: number): void {
    if (this.hasWarnedOfEmptyList) return;
    this.hasWarnedOfEmptyList = true;
    this.request.notify(`${this.request.file}:${line}: the list is empty, so this row and any like it give no edge`);
  }

  private warnOfIds(line: number, example: string): void {
    if (this.hasWarnedOfIds) return;
    this.hasWarnedOfIds = true;
    const choice = `this row and any like it give several edges, so each has an id of its own, like ${quote(example)}`;
    this.request.notify(`${this.request.file}:${line}: ${choice}`);
  }
}

/** Returns a function that gives the end of a row. Blank items, as after a last separator, are left out. */
function endReader(table: RawTable, role: EndRole, lists: CellLists | undefined): (row: number) => End {
  const cells = table.roles.get(role);
  return (row) => {
    const list = lists?.[row];
    if (list) return { isList: true, items: list.filter((item) => !isBlank(item)) };
    return { isList: false, items: [cells instanceof ValueCells ? cells.valueAt(row) : cells?.text(row)] };
  };
}

function tableOfEdges(table: RawTable, edges: Edges): RawTable {
  const picked = pickRows(table, Int32Array.from(edges.rows));
  const roles = new Map(picked.roles);
  for (const role of ['id', 'src', 'dst'] as const) {
    if (roles.has(role)) roles.set(role, new ValueCells(edges[role]));
  }
  return { ...picked, roles };
}
