/**
 * Reads a Pajek network. `*Vertices 3` numbers the vertices from 1, and sections of edges follow:
 *
 *     *Arcs, *Edges            a source, a target and a weight on each line
 *     *Arcslist, *Edgeslist    a source and then its targets
 *     *Matrix                  a weight for each pair, row by row, where 0 is no edge
 *
 * Arcs are directed, and edges are not. `*Vertices 5 2` is a two-mode network whose first 2 vertices have `mode` 1, and
 * the others 2. A section like `*Arcs :1 "likes"` gives its edges that `type`.
 */
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { Direction, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { Attributes, ListedEdge, ListedGraph, ListedVertex } from './elements.ts';
import { BadLine, edgeAttributes, lifetimesOf, unquoted, vertexAttributes, wordsOf } from './pajek-rows.ts';
import { numberOf } from './written-number.ts';

/** A few bytes must not ask for a billion vertices. A file may have this many more vertices than characters. */
const SPARE_VERTICES = 1_000_000;
const EDGE_SECTION = /^((arcs|edges)(list)?|matrix)$/;
/** These begin data about the vertices, which has a `*Vertices` line of its own. */
const DATA_SECTION = /^(partition|vector|permutation|cluster|hierarchy)$/;

interface Row {
  readonly text: string;
  readonly line: number;
}

interface Section {
  readonly name: string;
  /** What follows the name on its line. */
  readonly heading: string;
  readonly line: number;
  readonly rows: Row[];
}

function splitSections(text: string): Section[] {
  const sections: Section[] = [];
  for (const [at, untrimmed] of text.split('\n').entries()) {
    const row = { text: untrimmed.trim(), line: at + 1 };
    if (/^($|[%#])/.test(row.text)) continue;
    const match = /^\*(\w*)(.*)/.exec(row.text);
    if (match) sections.push({ name: match[1].toLowerCase(), heading: match[2].trim(), line: row.line, rows: [] });
    else sections.at(-1)?.rows.push(row);
  }
  return sections;
}

/** Returns the section of vertices, and then those of edges. */
function networkSections(text: string, { file, notify }: FileRequest): Section[] {
  const sections: Section[] = [];
  let isInData = false;
  for (const section of splitSections(text)) {
    const { name, line } = section;
    if (name === 'network') {
      isInData = false;
    } else if (DATA_SECTION.test(name)) {
      isInData = true;
      notify(`${file}:${line}: the ${name} is passed over. To load its values, put them in a file for --vertices`);
    } else if (name === 'vertices') {
      if (isInData) continue;
      if (sections.length > 0) {
        throw new InputError(`${file}:${line}: this is a second network. Give each its own file`);
      }
      sections.push(section);
    } else if (EDGE_SECTION.test(name) && sections.length > 0) {
      sections.push(section);
    } else {
      const remedy = 'A network has *Vertices, and then *Arcs, *Edges, *Arcslist, *Edgeslist or *Matrix';
      throw new InputError(`${file}:${line}: the section ${quote(`*${name}`)} is not read here. ${remedy}`);
    }
  }
  if (sections.length === 0) throw new InputError(`${file}:1: there are no vertices. Add a line like *Vertices 3`);
  return sections;
}

class Network {
  private readonly vertexCount: number;
  /** This is 0 unless the network has two modes. */
  private readonly firstModeCount: number;
  private hasVertexTimes = false;

  constructor(
    private readonly vertexSection: Section,
    maxVertices: number,
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {
    const counts = /^(\d+)(?:\s+(\d+))?$/.exec(vertexSection.heading);
    this.vertexCount = Number(counts?.[1]);
    this.firstModeCount = Number(counts?.[2] ?? 0);
    if (!counts || this.vertexCount > maxVertices || this.firstModeCount > this.vertexCount) {
      const cause = `${quote(vertexSection.heading)} is no number of vertices that this file can have. Correct it`;
      throw new InputError(`${request.file}:${vertexSection.line}: ${cause}`);
    }
  }

  *vertices(): Generator<ListedVertex> {
    const isListed = new Uint8Array(this.vertexCount + 1);
    for (const row of this.vertexSection.rows) {
      yield* this.readRow(row, ([first, ...rest]) => {
        const id = this.idOf(first);
        isListed[Number(id)] = 1;
        this.warnOfVertexTimes(rest, row.line);
        return [{ id, attributes: { ...vertexAttributes(rest), ...this.modeOf(Number(id)) }, line: row.line }];
      });
    }
    for (let number = 1; number <= this.vertexCount; number++) {
      if (isListed[number]) continue;
      yield { id: String(number), attributes: this.modeOf(number), line: this.vertexSection.line };
    }
  }

  *edges(sections: readonly Section[]): Generator<ListedEdge> {
    for (const section of sections) {
      const relation = /^:\s*(\d+)\s*(".*")?/.exec(section.heading);
      const label = relation ? { type: unquoted(relation[2] ?? relation[1]) } : {};
      if (section.name === 'matrix') {
        yield* this.matrixEdges(section, label);
        continue;
      }
      for (const row of section.rows) {
        yield* this.readRow(row, (words) =>
          section.name.endsWith('list') ? this.listEdges(words, label, row) : this.pairEdges(words, label, row),
        );
      }
    }
  }

  /** The matrix of a two-mode network joins the modes, and has no direction. */
  directionOf(sections: readonly Section[]): Direction {
    const filled = sections.filter(({ rows }) => rows.length > 0);
    const undirected = filled.filter(
      ({ name }) => name.startsWith('edges') || (name === 'matrix' && this.firstModeCount),
    );
    if (undirected.length === 0) return 'directed';
    return undirected.length === filled.length ? 'undirected' : 'mixed';
  }

  private pairEdges([source, target, ...rest]: string[], label: Attributes, { line }: Row): ListedEdge[] {
    if (target === undefined) throw new BadLine('the edge has only one end. Give it both');
    const ends = { src: this.idOf(source), dst: this.idOf(target) };
    const attributes = { ...edgeAttributes(rest), ...label };
    return lifetimesOf(rest).map((lifetime) => ({ ...ends, attributes: { ...attributes, ...lifetime }, line }));
  }

  private listEdges([source, ...targets]: string[], label: Attributes, { line }: Row): ListedEdge[] {
    const src = this.idOf(source);
    return targets.map((target) => ({ src, dst: this.idOf(target), attributes: { weight: 1, ...label }, line }));
  }

  /** A row of the matrix may be broken over several lines. */
  private *matrixEdges(section: Section, label: Attributes): Generator<ListedEdge> {
    const columnCount = this.vertexCount - this.firstModeCount;
    const neededCount = columnCount * (this.firstModeCount || this.vertexCount);
    let count = 0;
    for (const { text, line } of section.rows) {
      for (const word of text.split(/\s+/)) {
        const weight = numberOf(word);
        if (weight === undefined) {
          this.reject(line, `${quote(word)} is no number. Write a weight, or 0 for no edge`);
        } else if (weight !== 0 && count < neededCount) {
          const src = String(Math.floor(count / columnCount) + 1);
          const dst = String(this.firstModeCount + (count % columnCount) + 1);
          yield { src, dst, attributes: { weight, ...label }, line };
        }
        count++;
      }
    }
    if (count === neededCount) return;
    const cause = `the matrix needs ${plural(neededCount, 'number')}, but has ${count}. Correct it, or *Vertices`;
    throw new InputError(`${this.request.file}:${section.line}: ${cause}`);
  }

  private readRow<Item>({ text, line }: Row, read: (words: string[]) => Item[]): Item[] {
    try {
      return read(wordsOf(text));
    } catch (error) {
      if (!(error instanceof BadLine)) throw error;
      this.reject(line, error.message);
      return [];
    }
  }

  private idOf(word: string): string {
    const number = /^\d+$/.test(word) ? Number(word) : 0;
    if (number >= 1 && number <= this.vertexCount) return String(number);
    throw new BadLine(`${quote(word)} is no vertex. Give a number from 1 to ${this.vertexCount}, or correct *Vertices`);
  }

  private modeOf(number: number): Attributes {
    if (this.firstModeCount === 0) return {};
    return { mode: number <= this.firstModeCount ? 1 : 2 };
  }

  private warnOfVertexTimes(words: readonly string[], line: number): void {
    if (this.hasVertexTimes || !words.some((word) => word.startsWith('['))) return;
    this.hasVertexTimes = true;
    const { file, notify } = this.request;
    const choice = 'the times of vertices are passed over, so each lives at all times';
    notify(`${file}:${line}: ${choice}. To keep them, save the network as GEXF`);
  }
}

export function parsePajek(text: string, request: FileRequest, reject: RejectLine): ListedGraph {
  const [vertexSection, ...edgeSections] = networkSections(text, request);
  const network = new Network(vertexSection, SPARE_VERTICES + text.length, request, reject);
  return {
    vertices: network.vertices(),
    edges: network.edges(edgeSections),
    direction: network.directionOf(edgeSections),
    isMatrix: edgeSections.length === 1 && edgeSections[0].name === 'matrix',
    hasConvertedEnds: true,
  };
}
