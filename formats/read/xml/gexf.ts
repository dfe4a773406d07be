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
import { InputError } from '../../../columns/errors.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { ALWAYS, disjoint, GephiTimes, type Interval, listsIn, overlaps, TimeFault } from '../gephi-times.ts';
import { statedZone } from '../stated-zone.ts';
import type { XmlRow } from './attribute-rows.ts';
import { DefaultWeights } from './gexf-weights.ts';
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
  /** The times in its own attributes, which count unless it has `<spell>` elements. */
  readonly ownSpells: readonly Interval[];
  readonly spells: Interval[];
  readonly timedValues: TimedValue[];
}

export class GexfHandler implements XmlHandler {
  private readonly graph: XmlGraph;
  private times: GephiTimes;
  /** When a vertex or edge exists that has no times of its own. In a slice that is the time of the slice. */
  private defaultSpell = ALWAYS;
  /** It is missing for an exported graph, in which an edge with no weight has none. */
  private readonly weights?: DefaultWeights;
  /** The innermost comes last. There are several where vertices are nested. */
  private readonly openItems: OpenItem[] = [];
  /** The `<default>` within the `<attribute>` that is open. */
  private defaultValue?: string;
  private madeUpIdCount = 0;

  constructor(private readonly request: FileRequest) {
    this.graph = new XmlGraph(request, ['start', 'end']);
    this.times = new GephiTimes(zoneNamed(request.options.zone));
    if (!request.description) this.weights = new DefaultWeights(request);
  }

  onOpen(element: XmlElement): void {
    try {
      this.open(element);
    } catch (error) {
      if (error instanceof TimeFault) throw new InputError(`${this.request.file}:${element.line}: ${error.message}`);
      throw error;
    }
  }

  onClose(element: XmlElement): void {
    if (element.name === 'default') this.defaultValue = element.text;
    else if (element.name === 'attribute') this.declareAttribute(element);
    else if (this.openItems.at(-1)?.element === element) this.finishItem(this.openItems.pop() as OpenItem);
  }

  takeTables(): Iterable<RawTable> {
    this.weights?.releaseRows();
    return this.graph.takeTables();
  }

  private open(element: XmlElement): void {
    const { name, attributes, parent } = element;
    const item = this.openItems.at(-1);
    if (name === 'graph') this.startGraph(element);
    else if (isGraphTag(name) && parent?.name === `${name}s`) this.startItem(name, element);
    else if (item && /^(spell|slice)$/.test(name)) item.spells.push(this.times.intervalOf(attributes) ?? ALWAYS);
    else if (item && name === 'attvalue') this.addValue(item, element);
    else if (item && name === 'parent') this.warnOfHierarchy();
  }

  private startGraph({ attributes, line }: XmlElement): void {
    const { defaultedgetype, timezone, mode } = attributes;
    this.graph.isUndirectedByDefault = defaultedgetype !== 'directed';
    if (timezone) this.times = new GephiTimes(statedZone(timezone, `${this.request.file}:${line}`));
    if (mode === 'slice') this.defaultSpell = this.times.intervalOf(attributes) ?? ALWAYS;
  }

  private warnOfHierarchy(): void {
    const { file, notify } = this.request;
    notify(`${file}: some vertices lie within others, and that is not read. Write it as edges, or as an attribute`);
  }

  /** Returns the times that a vertex or edge has in its own attributes. */
  private ownSpellsOf({ attributes }: XmlElement): Interval[] {
    const intervals = listsIn(attributes.intervals).map((list) => this.times.intervalIn(list));
    const moments = listsIn(attributes.timestamps).flatMap((list) => this.times.momentsIn(list));
    const spells = [...intervals, ...moments];
    return spells.length > 0 ? spells : [this.times.intervalOf(attributes) ?? this.defaultSpell];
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
    const { type: direction, label, weight, kind, pid } = element.attributes;
    if (tag === 'node' && (pid || this.openItems.length > 0)) this.warnOfHierarchy();
    const row = this.graph.startRow(tag, element, direction ? direction !== 'directed' : undefined);
    // GEXF has these three built in. An exported graph declares all its properties, and its labels only repeat its ids.
    const builtInValues = this.request.description ? {} : { label, weight, type: kind };
    for (const [name, value] of Object.entries(builtInValues)) {
      if (value === undefined) continue;
      this.graph.rows[tag].setType(name, name === 'weight' ? 'number' : 'text');
      row.set(name, value);
    }
    this.openItems.push({ tag, element, row, ownSpells: this.ownSpellsOf(element), spells: [], timedValues: [] });
  }

  private addValue(item: OpenItem, element: XmlElement): void {
    const { value, for: key, id } = element.attributes;
    if (value === undefined) return;
    const name = this.graph.rows[item.tag].nameOf(key ?? id ?? '');
    const interval = this.times.intervalOf(element.attributes);
    if (item.tag === 'edge' && name === 'weight') this.weights?.noteWeight();
    if (interval) item.timedValues.push({ name, value, start: interval.start, end: interval.end });
    else item.row.set(name, value);
  }

  private finishItem(item: OpenItem): void {
    const { tag, row, timedValues } = item;
    const spells = disjoint(item.spells.length > 0 ? item.spells : item.ownSpells);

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

    for (const spell of spells) {
      const added = this.addRow(item, row, spell);
      if (tag === 'edge') this.weights?.add(added);
    }
    const identity = [...row].filter(([name]) => /^(id|src|dst)$/.test(name));
    for (const timed of changingValues) {
      for (const overlap of overlaps(timed, spells)) {
        this.addRow(item, [...identity, [timed.name, timed.value]], overlap);
      }
    }
  }

  private addRow({ tag, element }: OpenItem, values: Iterable<[string, string]>, interval: Interval): XmlRow {
    const row = new Map(values);
    for (const bound of ['start', 'end'] as const) {
      const text = this.times.format(interval[bound]);
      if (text !== null) row.set(bound, text);
    }
    this.graph.rows[tag].add(row, element.line);
    return row;
  }
}
