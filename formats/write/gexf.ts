/**
 * Writes a graph as GEXF, which keeps its history: each state is a spell, and each value carries the times of its
 * state.
 */
import { toText } from '../../columns/cast.ts';
import type { ValueType } from '../../columns/column.ts';
import type { GraphPages } from './graph-pages.ts';
import {
  type ElementGroup,
  elementGroupsOf,
  endsOf,
  formatAttributes,
  prologOf,
  type State,
  textIn,
  writeElements,
} from './graph-xml.ts';

/** Returns the children within an element, or nothing if there are none. */
const wrap = (tag: string, children: readonly string[]): string =>
  children.length > 0 ? `<${tag}>${children.join('')}</${tag}>` : '';

class ElementFormatter {
  /** GEXF wants an id on each edge, so edges that have none are numbered, from 0. */
  private numberedEdgeCount = 0;

  /** `timeType` is missing if the graph has no time. */
  constructor(private readonly timeType: ValueType | undefined) {}

  format({ tag, attributes }: ElementGroup, states: readonly State[]): string {
    const values: string[] = [];
    for (const state of states) {
      const times = this.timesOf(state);
      for (const attribute of attributes) {
        const value = textIn(state, attribute);
        if (value !== null) values.push(`<attvalue${formatAttributes({ for: attribute.key, value, ...times })}/>`);
      }
    }

    // An element with one state has its times itself, and needs no spells.
    const [first] = states;
    const hasOneState = states.length === 1;
    const spells = hasOneState ? [] : states.map((state) => `<spell${formatAttributes(this.timesOf(state))}/>`);
    const opening = formatAttributes({
      id: first.has('id') ? first.get('id') : this.takeEdgeNumber(),
      label: tag === 'node' ? first.get('id') : undefined,
      ...endsOf(tag, first),
      ...(hasOneState && this.timesOf(first)),
    });
    return `      <${tag}${opening}>${wrap('attvalues', values)}${wrap('spells', spells)}</${tag}>\n`;
  }

  private takeEdgeNumber(): number {
    this.numberedEdgeCount++;
    return this.numberedEdgeCount - 1;
  }

  /** In GEXF an `end` is the last moment of a state, which is one before ours. */
  private timesOf(state: State): { start?: string; end?: string } {
    const { timeType } = this;
    if (!timeType) return {};
    const start = state.get('start') as number | null;
    const end = state.get('end') as number | null;
    return {
      start: start === null ? undefined : toText(start, timeType),
      end: end === null ? undefined : toText(end - 1, timeType),
    };
  }
}

export async function* writeGexf(graph: GraphPages): AsyncGenerator<string> {
  const groups = elementGroupsOf(graph, ['start', 'end']);
  const timeType = graph.description.vertices.get('start');
  const mode = timeType ? 'dynamic' : 'static';
  const graphAttributes = formatAttributes({
    defaultedgetype: graph.description.undirected ? 'undirected' : 'directed',
    mode,
    timeformat: timeType && (timeType === 'time' ? 'dateTime' : 'double'),
  });
  yield `${prologOf(graph)}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n`;
  yield `  <graph${graphAttributes}>\n`;

  for (const { tag, attributes } of groups) {
    const declarations = attributes.map(
      ({ key, name, xmlType }) => `      <attribute${formatAttributes({ id: key, title: name, type: xmlType })}/>\n`,
    );
    yield `    <attributes class="${tag}" mode="${mode}">\n${declarations.join('')}    </attributes>\n`;
  }

  const formatter = new ElementFormatter(timeType);
  for (const group of groups) {
    yield `    <${group.tag}s>\n`;
    yield* writeElements(group.pages, (states) => formatter.format(group, states));
    yield `    </${group.tag}s>\n`;
  }
  yield '  </graph>\n</gexf>\n';
}
