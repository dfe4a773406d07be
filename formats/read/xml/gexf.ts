/** GEXF, with spells and values that change. Its `end` is the last moment, where ours is the first after. */

import { parseNumber } from '../../../columns/cast.ts';
import { InputError, quote } from '../../../columns/errors.ts';
import { DAY_MS, formatTime, parseTime } from '../../../columns/time.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { FileRequest } from '../../events/options.ts';
import type { XmlElement, XmlReader } from './parser.ts';
import { isKind, type Kind, XmlGraph } from './xml-graph.ts';

type Stretch = readonly [start: number, end: number];
const ALWAYS: Stretch = [-Infinity, Infinity];

interface Open {
  readonly element: XmlElement;
  readonly row: Map<string, string>;
  readonly spells: Stretch[];
  readonly changes: [name: string, value: string, during: Stretch][];
}

function firstEndingAfter(spells: readonly Stretch[], time: number): number {
  let [low, high] = [0, spells.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (spells[middle][1] > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function gexf(request: FileRequest): [XmlGraph, XmlReader] {
  const { file, described } = request;
  const [graph, zone] = [new XmlGraph(request, ['start', 'end']), zoneNamed(request.options.zone)];
  const open: Open[] = [];
  let preset: string | undefined;
  let [isDated, edgeCount] = [false, 0];

  function stretchOf({
    attributes: { start, startopen, end, endopen, timestamp },
    line,
  }: XmlElement): Stretch | undefined {
    const timeOf = (text: string | undefined, isAfter: boolean): number | undefined => {
      if (!text || /^-?inf/i.test(text)) return undefined;
      const number = parseNumber(text);
      if (!Number.isNaN(number)) return number + Number(isAfter);
      isDated = true;
      const time = /^[+-]\d{6}-.*Z$/.test(text) ? Date.parse(text) : parseTime(text, zone);
      if (Number.isNaN(time))
        throw new InputError(`${file}:${line}: ${quote(text)} is no time. Write a number, or a date like 2024-02-29`);
      return time + (isAfter ? (text.includes(':') ? 1 : DAY_MS) : 0);
    };
    const [from, to] = [
      timeOf(start ?? timestamp, false) ?? timeOf(startopen, true),
      timeOf(end ?? timestamp, true) ?? timeOf(endopen, false),
    ];
    return from === undefined && to === undefined ? undefined : [from ?? -Infinity, to ?? Infinity];
  }

  /** A row for each spell, and one for each value within each spell that it meets. */
  function finish(kind: Kind, { element, row, spells, changes: all }: Open): void {
    if (spells.length === 0) spells.push(stretchOf(element) ?? ALWAYS);
    spells.sort((a, b) => a[0] - b[0] || 0);
    const isLifelong = ([, , [start, end]]: Open['changes'][number]): boolean =>
      start <= spells[0][0] && end >= spells[spells.length - 1][1];
    for (const [name, value] of all.filter(isLifelong)) row.set(name, value);
    const changes = all.filter((change) => !isLifelong(change));
    if (kind === 'edge' && spells.length + changes.length > 1 && !row.has('id')) row.set('id', `edge-${++edgeCount}`);
    function add(values: Iterable<[string, string]>, stretch: Stretch): void {
      const own = new Map(values);
      for (const [at, time] of stretch.entries())
        if (Number.isFinite(time)) own.set(at ? 'end' : 'start', isDated ? formatTime(time) : String(time));
      graph.rows[kind].add(own, element.line);
    }
    for (const spell of spells) add(row, spell);
    const names = [...row].filter(([name]) => /^(id|src|dst)$/.test(name));
    for (const [name, value, [start, end]] of changes)
      for (let at = firstEndingAfter(spells, start); at < spells.length && spells[at][0] < end; at++)
        add([...names, [name, value]], [Math.max(start, spells[at][0]), Math.min(end, spells[at][1])]);
  }

  function begin(kind: Kind, element: XmlElement): void {
    const { type, label, weight, kind: sort } = element.attributes;
    const row = graph.begin(kind, element, type ? type !== 'directed' : undefined);
    for (const [name, value] of Object.entries(described ? {} : { label, weight, type: sort })) {
      if (value === undefined) continue;
      graph.rows[kind].declare(name, name === 'weight' ? 'number' : 'text');
      row.set(name, value);
    }
    open.push({ element, row, spells: [], changes: [] });
  }

  const reader: XmlReader = {
    open(element) {
      const [{ name, attributes, parent }, inner] = [element, open.at(-1)];
      if (name === 'graph') graph.isUndirected = attributes.defaultedgetype !== 'directed';
      else if (isKind(name) && parent?.name === `${name}s`) begin(name, element);
      else if (inner && (name === 'spell' || name === 'slice')) inner.spells.push(stretchOf(element) ?? ALWAYS);
      else if (inner && name === 'attvalue' && attributes.value !== undefined) {
        const [key, during] = [
          graph.nameOf(inner.element.name as Kind, attributes.for ?? attributes.id ?? ''),
          stretchOf(element),
        ];
        if (during) inner.changes.push([key, attributes.value, during]);
        else inner.row.set(key, attributes.value);
      }
    },
    close(element) {
      const {
        name,
        attributes: { id = '', title = id, type },
        parent,
      } = element;
      const kind = parent?.attributes.class ?? '';
      if (name === 'default') preset = element.text;
      else if (name === 'attribute' && isKind(kind))
        graph.declare(kind, id, id === 'weight' ? id : title, type, preset);
      else if (open.at(-1)?.element === element) finish(name as Kind, open.pop() as Open);
      if (name === 'attribute') preset = undefined;
    },
  };
  return [graph, reader];
}
