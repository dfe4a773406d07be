/** Lines edges up with their ends in time: the ground for any step that reads `src.x` or `dst.x`. */
import { IntList, offsetsOf } from '../../graph/arrays.ts';
import { numbers, valuesOf } from '../../graph/column.ts';
import type { Cut } from '../../graph/cut.ts';
import type { Edges } from '../../graph/graph.ts';
import { always, firstEndingAfter, IntervalsBuilder, ownersOf, type States, takeStates } from '../../graph/states.ts';
import { type Columns, columnsOf, tableOf, takeColumns } from '../../graph/table.ts';
import type { Program } from '../superstep/program.ts';
import { scatterRows } from '../superstep/sync.ts';

export interface Aligned {
  /** The edges' states, split wherever an end changes and cut off where an end does not exist. */
  readonly states: States;
  /** For each of those, the properties of its ends. */
  readonly src: Columns;
  readonly dst: Columns;
}

/** `vertices` are states of the masters, with whichever properties are needed. */
export function* align(cut: Cut, edges: Edges, vertices: States): Program<Aligned> {
  const owner = ownersOf(vertices);
  const vertexLife = vertices.life ?? always(vertices.count);
  const times = yield* scatterRows(cut, {
    owner,
    table: tableOf(owner.length, [numbers(vertexLife.start), numbers(vertexLife.end)]),
  });
  const values = yield* scatterRows(cut, { owner, table: { rowCount: owner.length, columns: vertices.properties } });
  const [start, end] = columnsOf(times.table).map(valuesOf);
  const offsets = offsetsOf(times.owner, cut.vertexCount);

  const edgeOf = ownersOf(edges.states);
  const life = edges.states.life ?? always(edges.states.count);
  const pieces = new IntervalsBuilder();
  const [srcRows, dstRows] = [new IntList(), new IntList()];
  for (let row = 0; row < edgeOf.length; row++) {
    const src = edges.src[edgeOf[row]];
    const dst = edges.dst[edgeOf[row]];
    let i = firstEndingAfter(offsets, end, src, life.start[row]);
    let j = firstEndingAfter(offsets, end, dst, life.start[row]);
    while (i < offsets[src + 1] && j < offsets[dst + 1]) {
      const from = Math.max(life.start[row], start[i], start[j]);
      const to = Math.min(life.end[row], end[i], end[j]);
      if (from < to) {
        pieces.add(row, from, to);
        srcRows.push(i);
        dstRows.push(j);
      }
      if (to === life.end[row]) break;
      if (end[i] <= end[j]) i++;
      else j++;
    }
  }
  const { owner: rows, ...pieceLife } = pieces.finish();
  return {
    states: { ...takeStates({ ...edges.states, life: undefined }, rows), life: edges.states.life && pieceLife },
    src: takeColumns(values.table.columns, srcRows.view()),
    dst: takeColumns(values.table.columns, dstRows.view()),
  };
}
