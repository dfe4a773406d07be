/**
 * Reads the edge lists of the KONECT collection, whose first line says what kind of graph follows:
 *
 *     % bip weighted        `sym` is undirected, `asym` directed, and `bip` undirected between two sets of vertices
 *     1 1 5 1262304000      the two ends, and then perhaps a weight and a time
 *
 * Each set of a bipartite graph counts from 1, so its vertices are named like `left-1` and `right-1`.
 */
import type { Cells, RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { Lines } from '../bytes/lines.ts';
import { typedCells } from '../typed-cells.ts';
import { readDelimited } from './csv.ts';

const FIRST_LINE = /^%[ \t]*(sym|asym|bip)(?:[ \t]+([a-z]+))?[ \t]*[\r\n]/;
const COLUMNS = ['src', 'dst', 'weight', 'time'];
const PREFIXES = [
  ['src', 'left-'],
  ['dst', 'right-'],
] as const;

/** `head` is the beginning of the text. */
export const isKonect = (head: string): boolean => FIRST_LINE.test(head);

/** Names the columns as KONECT does, unless the first row is not of its form or a flag speaks of other columns. */
function withColumnNames(request: FileRequest, head: string): FileRequest {
  const { options } = request;
  const { columns, src, dst, time, start, end } = options;
  const picksOtherName = [src, dst, time, start, end].some((name) => name !== undefined && !COLUMNS.includes(name));
  const hasFlag = options.header === 'yes' || columns !== undefined || picksOtherName;
  const firstRow = /^[ \t]*\d+[ \t]+\d.*/m.exec(head)?.[0];
  if (hasFlag || !firstRow) return request;
  const fieldCount = firstRow.trim().split(/\s+/).length;
  return {
    ...request,
    options: {
      ...options,
      separator: options.separator ?? 'space',
      header: 'no',
      columns: COLUMNS.slice(0, fieldCount),
    },
  };
}

function withPrefix(cells: Cells, rowCount: number, prefix: string): Cells {
  function idAt(row: number): string | null {
    const id = cells.text(row);
    return id === null ? null : prefix + id;
  }
  return typedCells(rowCount, idAt, 'text');
}

function withSidesApart(table: RawTable): RawTable {
  const roles = new Map(table.roles);
  const properties = new Map(table.properties);
  for (const [position, [role, prefix]] of PREFIXES.entries()) {
    const ends = roles.get(role);
    if (ends) roles.set(role, withPrefix(ends, table.rowCount, prefix));
    // Where columns are computed, the roles are given out later, and the ends are still properties here.
    const name = table.names[position];
    const cells = ends ? undefined : properties.get(name);
    if (cells) properties.set(name, withPrefix(cells, table.rowCount, prefix));
  }
  return { ...table, roles, properties };
}

/** The weights of a dynamic graph are `+1` and `-1`, and a number with a plus could be taken for a telephone number. */
function withSignedWeights(table: RawTable): RawTable {
  const cells = table.properties.get('weight');
  if (!cells) return table;
  const weights = typedCells(table.rowCount, (row) => cells.text(row), 'number');
  return { ...table, properties: new Map(table.properties).set('weight', weights) };
}

export async function* readKonect(
  lines: Lines,
  head: string,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  const { file, notify } = request;
  const [, structure, weights] = FIRST_LINE.exec(head) ?? [];
  if (structure === 'bip') {
    notify(`${file}: the first line says that the graph is bipartite, so its ids are written left-1 and right-1`);
  }
  if (weights === 'dynamic') {
    const cause = 'a weight of -1 marks the removal of an edge here, but each row is read as an edge';
    notify(`${file}: ${cause}. Begin the chain with subgraph --edges 'weight > 0' for the additions alone`);
  }

  const direction = structure === 'asym' ? 'directed' : 'undirected';
  for await (const table of readDelimited(lines, withColumnNames(request, head), reject)) {
    const weighted = weights === 'dynamic' ? withSignedWeights(table) : table;
    yield { ...(structure === 'bip' ? withSidesApart(weighted) : weighted), direction };
  }
}
