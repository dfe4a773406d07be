/** The small questions that are asked of a changing graph, each with the answer that the known graph gives to it. */
import assert from 'node:assert/strict';
import type { KnownGraph } from './known-graph.ts';
import { firstTeamOf, type Workload } from './workload.ts';

export type AnswerRow = Record<string, unknown>;

export interface Question {
  /** What BENCH_ONLY matches. */
  readonly name: string;
  readonly title: string;
  /** It is asked about vertices whose answers have so many rows, so that all scales answer about as much. */
  readonly rowCounts: readonly [fewest: number, most: number];
  /** Rules a vertex out without making its answer, which beside a hub would take long. */
  isTooLargeFor?(known: KnownGraph, vertex: number): boolean;
  stepsFor(vertex: number): object[];
  answerFor(workload: Workload, vertex: number, time: number): AnswerRow[];
}

/** Vertices with more edges are hubs, and are not asked about. They may well be neighbours of those that are. */
const MAX_DEGREE = 40;

function edgeRow({ kind, known }: Workload, edge: number, time: number): AnswerRow {
  const row = { src: String(known.src[edge]), dst: String(known.dst[edge]), start: known.start[edge] };
  if (kind === 'plain') return { ...row, end: row.start + 1 };
  return { ...row, end: known.removalOf(edge, time), id: `e${edge}` };
}

/** A vertex without rows exists at the instants of its edges. Instants that follow each other make one row. */
function plainVertexRows({ known }: Workload, vertex: number, time: number): AnswerRow[] {
  const instants = new Set(known.edgesAt(vertex, time).map((edge) => known.start[edge]));
  const starts = [...instants].filter((instant) => !instants.has(instant - 1));
  return starts.map((start) => {
    let end = start;
    while (instants.has(end)) end++;
    return { id: String(vertex), start, end };
  });
}

/** A vertex that changes its team takes the time of the change as its new one. */
function richVertexRows({ known }: Workload, vertex: number, time: number): AnswerRow[] {
  const starts = [0, ...known.teamChangesOf(vertex, time)];
  return starts.map((start, at) => ({
    id: String(vertex),
    start,
    end: starts[at + 1] ?? null,
    team: at === 0 ? firstTeamOf(vertex) : start,
  }));
}

/** A question that lists the edges that meet a condition. */
function edgeQuestion(
  question: Pick<Question, 'name' | 'title' | 'rowCounts'> & {
    conditionFor(vertex: number): string;
    edgesFor(known: KnownGraph, vertex: number, time: number): number[];
  },
): Question & { conditionFor(vertex: number): string } {
  return {
    ...question,
    stepsFor: (vertex) => [{ op: 'edges' }, { op: 'where', condition: question.conditionFor(vertex) }],
    answerFor: (workload, vertex, time) =>
      question.edgesFor(workload.known, vertex, time).map((edge) => edgeRow(workload, edge, time)),
  };
}

export const EDGES = edgeQuestion({
  name: 'edges',
  title: "One vertex's edges",
  rowCounts: [15, 25],
  conditionFor: (vertex) => `src = '${vertex}' or dst = '${vertex}'`,
  edgesFor: (known, vertex, time) => known.edgesAt(vertex, time),
});

export const OUT_EDGES = edgeQuestion({
  name: 'out-edges',
  title: "One vertex's out-edges",
  rowCounts: [8, 12],
  conditionFor: (vertex) => `src = '${vertex}'`,
  edgesFor: (known, vertex, time) => known.edgesOutOf(vertex, time),
});

export const QUESTIONS: readonly Question[] = [
  {
    name: 'vertex',
    title: 'One vertex',
    rowCounts: [1, 3],
    stepsFor: (vertex) => [{ op: 'vertices' }, { op: 'where', condition: `id = '${vertex}'` }],
    answerFor: (workload, vertex, time) =>
      (workload.kind === 'plain' ? plainVertexRows : richVertexRows)(workload, vertex, time),
  },
  EDGES,
  OUT_EDGES,
  {
    name: 'around',
    title: 'The edges of `around` one vertex',
    rowCounts: [15, 30],
    stepsFor: (vertex) => [{ op: 'around', ids: [String(vertex)] }, { op: 'edges' }],
    answerFor(workload, vertex, time) {
      const { known } = workload;
      const near = new Set(known.edgesAt(vertex, time).flatMap((edge) => [known.src[edge], known.dst[edge]]));
      const leaving = [...near].flatMap((each) => known.edgesOutOf(each, time));
      return leaving.filter((edge) => near.has(known.dst[edge])).map((edge) => edgeRow(workload, edge, time));
    },
  },
  {
    name: 'match',
    title: 'Paths of two edges from one vertex',
    rowCounts: [80, 120],
    isTooLargeFor: (known, vertex) =>
      known.edgesOutOf(vertex, Infinity).some((edge) => known.outDegreeOf(known.dst[edge]) > 120),
    stepsFor: (vertex) => [{ op: 'match', pattern: `(a {id: ${vertex}})-[]->(b)-[]->(c)` }],
    answerFor({ known }, vertex, time) {
      const targetsOf = (src: number): number[] => known.edgesOutOf(src, time).map((edge) => known.dst[edge]);
      return targetsOf(vertex).flatMap((b) =>
        targetsOf(b).map((c) => ({ a: String(vertex), b: String(b), c: String(c) })),
      );
    },
  },
  {
    name: 'stats',
    title: '`stats`',
    rowCounts: [1, 1],
    stepsFor: () => [{ op: 'stats' }],
    answerFor: ({ kind, known }, _, time) => [
      { ...known.countsAt(time), start: 0, end: kind === 'plain' ? time + 1 : null },
    ],
  },
];

/** The first vertices whose answers have the size that the question wants. R-MAT's ids are in random order. */
export function verticesFor(question: Question, workload: Workload, count: number): number[] {
  const [fewest, most] = question.rowCounts;
  const { known, time } = workload;
  const vertices: number[] = [];
  for (let vertex = 0; vertex < 2 ** workload.scale && vertices.length < count; vertex++) {
    if (!workload.isLiving(vertex) || known.outDegreeOf(vertex) > MAX_DEGREE) continue;
    if (known.edgesAt(vertex, time).length > MAX_DEGREE) continue;
    if (question.isTooLargeFor?.(known, vertex)) continue;
    const rowCount = question.answerFor(workload, vertex, time).length;
    if (rowCount >= fewest && rowCount <= most) vertices.push(vertex);
  }
  assert.ok(vertices.length > 0, `no vertex at scale ${workload.scale} suits ${question.name}`);
  return vertices;
}

/** Rows as sorted lines, so that two answers can be compared. Only the columns of `expected` count. */
export function linesOf(rows: readonly AnswerRow[], expected: readonly AnswerRow[]): string[] {
  const columns = Object.keys(expected[0] ?? {});
  return rows.map((row) => JSON.stringify(row, columns)).sort();
}

export function checkAnswer(rows: readonly AnswerRow[], expected: readonly AnswerRow[]): void {
  assert.deepEqual(linesOf(rows, expected), linesOf(expected, expected));
}
