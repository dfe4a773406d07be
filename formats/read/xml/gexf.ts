/**
 * Reads GEXF, Gephi's format. A vertex or edge there exists during its spells, and a value may hold for a time only:
 *
 *     <node id="ann">
 *       <attvalues><attvalue for="town" value="Oslo" start="3"/></attvalues>
 *       <spells><spell start="1" end="4"/></spells>
 *     </node>
 *
 * That gives a row for each spell, here `ann` from 1 to 5, and a row for each timed value within each spell that it
 * meets, here `ann` with the town Oslo from 3 to 5.
 */
import type { FileRequest } from '../../events/request.ts';
import type { XmlRow } from './attribute-rows.ts';
import { ALWAYS, GexfTimes, type Interval } from './gexf-times.ts';
import type { XmlElement, XmlHandler } from './parser.ts';
import { type GraphTag, isGraphTag, XmlGraph } from './xml-graph.ts';

interface TimedValue extends Interval {
  readonly name: string;
  readonly value: string;
}

/** A vertex or edge whose element is still open. */
interface OpenItem {
  readonly tag: GraphTag;
  readonly element: XmlElement;
  /** Its id, its ends, and the values that have no times. */
  readonly row: XmlRow;
  readonly spells: Interval[];
  readonly timedValues: TimedValue[];
}

/** Returns the index of the first of the sorted spells that ends after the time, by binary search. */
function firstEndingAfter(spells: readonly Interval[], time: number): number {
  let low = 0;
  let high = spells.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spells[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Yields what an interval has in common with each of the sorted spells that it meets. */
function* overlaps({ start, end }: Interval, spells: readonly Interval[]): Generator<Interval> {
  for (let at = firstEndingAfter(spells, start); at < spells.length && spells[at].start < end; at++) {
    yield { start: Math.max(start, spells[at].start), end: Math.min(end, spells[at].end) };
  }
}

export class GexfHandler implements XmlHandler {
  readonly graph: XmlGraph;
  private readonly times: GexfTimes;
  /** The innermost comes last. There are several where vertices are nested. */
  private readonly openItems: OpenItem[] = [];
  /** The `<default>` within the `<attribute>` that is open. */
  private defaultValue?: string;
  private madeUpIdCount = 0;

  constructor(private readonly request: FileRequest) {
    this.graph = new XmlGraph(request, ['start', 'end']);
    this.times = new GexfTimes(request);
  }

  onOpen(element: XmlElement): void {
    const { name, attributes, parent } = element;
    const item = this.openItems.at(-1);
    if (name === 'graph') this.graph.isUndirectedByDefault = attributes.defaultedgetype !== 'directed';
    else if (isGraphTag(name) && parent?.name === `${name}s`) this.startItem(name, element);
    else if (item && (name === 'spell' || name === 'slice')) item.spells.push(this.times.intervalOf(element) ?? ALWAYS);
    else if (item && name === 'attvalue') this.addValue(item, element);
  }

  onClose(element: XmlElement): void {
    if (element.name === 'default') this.defaultValue = element.text;
    else if (element.name === 'attribute') this.declareAttribute(element);
    else if (this.openItems.at(-1)?.element === element) this.finishItem(this.openItems.pop() as OpenItem);
  }

  private declareAttribute({ attributes, parent }: XmlElement): void {
    const { defaultValue } = this;
    this.defaultValue = undefined;
    const tag = parent?.attributes.class ?? '';
    if (!isGraphTag(tag)) return;

    const key = attributes.id ?? '';
    // Gephi gives a weight that changes the key `weight`, and a title of its own choice.
    const title = key === 'weight' ? key : (attributes.title ?? key);
    this.graph.rows[tag].declare({ key, title, xmlType: attributes.type, defaultValue });
  }

  private startItem(tag: GraphTag, element: XmlElement): void {
    const { type: direction, label, weight, kind } = element.attributes;
    const row = this.graph.startRow(tag, element, direction ? direction !== 'directed' : undefined);
    // GEXF has these three built in. An exported graph declares all its properties, and its labels only repeat its ids.
    const builtInValues = this.request.description ? {} : { label, weight, type: kind };
    for (const [name, value] of Object.entries(builtInValues)) {
      if (value === undefined) continue;
      this.graph.rows[tag].setType(name, name === 'weight' ? 'number' : 'text');
      row.set(name, value);
    }
    this.openItems.push({ tag, element, row, spells: [], timedValues: [] });
  }

  private addValue(item: OpenItem, element: XmlElement): void {
    const { value, for: key, id } = element.attributes;
    if (value === undefined) return;
    const name = this.graph.rows[item.tag].nameOf(key ?? id ?? '');
    const interval = this.times.intervalOf(element);
    if (interval) item.timedValues.push({ name, value, start: interval.start, end: interval.end });
    else item.row.set(name, value);
  }

  private finishItem(item: OpenItem): void {
    const { tag, element, row, spells, timedValues } = item;
    if (spells.length === 0) spells.push(this.times.intervalOf(element) ?? ALWAYS);
    // The difference of two infinite starts is NaN.
    spells.sort((a, b) => a.start - b.start || 0);

    const changingValues: TimedValue[] = [];
    for (const timed of timedValues) {
      const coversAllSpells = timed.start <= spells[0].start && timed.end >= spells[spells.length - 1].end;
      if (coversAllSpells) row.set(timed.name, timed.value);
      else changingValues.push(timed);
    }
    // Several rows are one edge only if they share an id.
    if (tag === 'edge' && spells.length + changingValues.length > 1 && !row.has('id')) {
      this.madeUpIdCount++;
      row.set('id', `edge-${this.madeUpIdCount}`);
    }

    for (const spell of spells) this.addRow(item, row, spell);
    const identity = [...row].filter(([name]) => /^(id|src|dst)$/.test(name));
    for (const timed of changingValues) {
      for (const overlap of overlaps(timed, spells)) {
        this.addRow(item, [...identity, [timed.name, timed.value]], overlap);
      }
    }
  }

  private addRow({ tag, element }: OpenItem, values: Iterable<[string, string]>, { start, end }: Interval): void {
    const row = new Map(values);
    if (Number.isFinite(start)) row.set('start', this.times.format(start));
    if (Number.isFinite(end)) row.set('end', this.times.format(end));
    this.graph.rows[tag].add(row, element.line);
  }
}
