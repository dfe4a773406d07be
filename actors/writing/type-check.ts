/**
 * Keeps new rows from changing the type of a property that a view reads. Such a change would make the view fail or,
 * worse, go on with text in place of numbers, where the largest of 9 and 100 is 9.
 *
 * Live events are judged one after the other, so a batch fares as its events would if each came by itself.
 */

import { widen } from '../../columns/cast.ts';
import type { ValueType } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { get, type Schema } from '../../columns/table.ts';
import { asText } from '../../formats/events/declared-types.ts';
import type { LiveBatch } from '../../formats/events/live.ts';
import type { Batch, BatchRows } from '../../graph/stored/batch.ts';
import { schemaOfRows } from '../../graph/stored/declarations.ts';
import { ELEMENTS, type Element, elementOfKind, type GraphSchema, type Manifest } from '../../graph/stored/manifest.ts';
import type { TypeChange, ViewNeeds } from '../views/view-needs.ts';

function describeChange({ element, name, from, to }: TypeChange, view: string): string {
  const change = from === 'null' ? `make it ${to}, on which the view fails` : `change its type from ${from} to ${to}`;
  const remedy = 'Correct the value, or declare the right type with `tidegraph alter` and its --types';
  return `the view ${quote(view)} reads the property ${quote(name)} of ${element}, and this would ${change}. ${remedy}`;
}

/** Returns the properties of `after`, each with the type that it had `before` if it had one. */
function withEarlierTypes(before: GraphSchema, after: GraphSchema): GraphSchema {
  const merge = (element: Element): Schema =>
    new Map([...after[element], ...[...before[element]].filter(([, type]) => type !== 'null')]);
  return { ...after, vertices: merge('vertices'), edges: merge('edges') };
}

/** Throws if the version that a load has made changes a type against the needs of a view. */
export function checkLoadedTypes(before: Manifest, after: Manifest, needs: ViewNeeds): void {
  const schema = withEarlierTypes(before.schema, after.schema);
  for (const element of ELEMENTS) {
    for (const [name, from] of schemaOfRows(before)[element]) {
      const change = { element, name, from, to: get(after.schema[element], name) };
      const view = change.to === from ? undefined : needs.viewAgainst(change, schema);
      if (view) throw new InputError(`nothing was loaded: ${describeChange(change, view)}`);
    }
  }
}

/** A property to which a batch brings another type than the graph has for it. */
interface Candidate {
  readonly element: Element;
  readonly name: string;
  /** The type after the events so far. It is missing until the graph has the property. */
  type?: ValueType;
  /** Whether its first value is a string that a view needs as text, though it looks like a number. */
  staysText: boolean;
  /** For each change that was asked about, the view against it. */
  readonly verdicts: Map<string, string | undefined>;
}

export class LiveTypeCheck {
  private readonly candidates: Candidate[] = [];
  /** What the views are planned against: the graph's schema, with all that the batch adds. */
  private readonly schema: GraphSchema;

  /** Every event of `live` must be well formed. */
  constructor(
    private readonly live: LiveBatch,
    manifest: Manifest,
    private readonly needs: ViewNeeds,
  ) {
    const before = manifest.schema;
    const added = { vertices: new Map(before.vertices), edges: new Map(before.edges) };
    for (const { kind, properties } of live.batch.rows) {
      const element = elementOfKind(kind);
      if (!element) continue;
      for (const [name, { values }] of properties) {
        const type = before[element].get(name);
        added[element].set(name, values.type);
        const isAsBefore = widen(type ?? 'null', values.type) === type;
        if (isAsBefore || name === 'type' || live.declaredTypes.has(name)) continue;
        this.candidates.push({ element, name, type, staysText: false, verdicts: new Map() });
      }
    }
    const hasEdgeIds = before.hasEdgeIds || live.edgeEventIndices.length > 0;
    this.schema = withEarlierTypes(before, { ...before, ...added, time: live.time, hasEdgeIds });
  }

  /** Returns the reason for each event that is refused, by its index. */
  findFaults(): Map<number, string> {
    const faults = new Map<number, string>();
    if (this.candidates.length === 0) return faults;
    for (let event = 0; event < this.live.eventCount; event++) {
      const fault = this.take(event);
      if (fault) faults.set(event, fault);
    }
    return faults;
  }

  /** Returns the batch as it is to be stored, once `findFaults` has found none. */
  batchToStore(): Batch {
    const { batch } = this.live;
    const texts = this.candidates.filter(({ staysText }) => staysText);
    const withTexts = (rows: BatchRows): BatchRows => {
      const properties = new Map(rows.properties);
      for (const { element, name } of texts) {
        if (element === elementOfKind(rows.kind)) properties.set(name, asText(get(properties, name)));
      }
      return { ...rows, properties };
    };
    return texts.length === 0 ? batch : { ...batch, rows: batch.rows.map(withTexts) };
  }

  /** Returns what is wrong with an event. If nothing is, its types count for the events after it. */
  private take(event: number): string | undefined {
    const element = elementOfKind(this.live.kindOf(event));
    const changes: { candidate: Candidate; to: ValueType; staysText: boolean }[] = [];
    for (const candidate of this.candidates) {
      const cell = candidate.element === element ? this.live.cellAt(candidate.name, event) : undefined;
      if (!cell) continue;
      const from = candidate.type ?? 'null';
      const widened = widen(from, cell.type);
      if (widened === candidate.type) continue;

      const staysText = from === 'null' && cell.isString && this.isNeededAsText(candidate, widened);
      const change = {
        element: candidate.element,
        name: candidate.name,
        from,
        to: staysText ? 'text' : widened,
      } as const;
      // A property that the graph lacks has no type to keep.
      const view = candidate.type && this.viewAgainst(candidate, change);
      if (view) return `${describeChange(change, view)} (the value is ${quote(cell.text)})`;
      changes.push({ candidate, to: change.to, staysText });
    }

    for (const { candidate, to, staysText } of changes) {
      candidate.type = to;
      candidate.staysText = staysText;
    }
    return undefined;
  }

  /** A view with `code = '404'` shows that the string "404" is no number. */
  private isNeededAsText({ element, name }: Candidate, inferred: ValueType): boolean {
    if (inferred === 'null' || inferred === 'text') return false;
    return this.needs.viewBrokenBy({ element, name, from: 'text', to: inferred }, this.schema) !== undefined;
  }

  private viewAgainst({ verdicts }: Candidate, change: TypeChange): string | undefined {
    const key = `${change.from} ${change.to}`;
    if (!verdicts.has(key)) verdicts.set(key, this.needs.viewAgainst(change, this.schema));
    return verdicts.get(key);
  }
}
