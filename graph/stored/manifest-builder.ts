/** The manifest of a version that is still being added to. */

import { widen } from '../../columns/cast.ts';
import type { ValueType } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import type { TimeKind } from '../../columns/time.ts';
import { countsByKind } from '../placement/inventory.ts';
import type { Placement } from '../placement/placement.ts';
import { horizonOf, isBareLength } from '../time/retention.ts';
import type { Batch, RowKind } from './batch.ts';
import { type GraphSchema, type GraphSettings, type Manifest, placingProperty } from './manifest.ts';

export const emptyManifest = (settings: GraphSettings): Manifest => ({
  version: 0,
  settings,
  schema: { time: 'none', undirected: settings.undirected, hasEdgeIds: false, vertices: new Map(), edges: new Map() },
  rowCounts: countsByKind(() => 0),
  mastersPerPart: new Array(settings.parts).fill(0),
  edgesPerPart: new Array(settings.parts).fill(0),
  copyCount: 0,
  rewrittenAt: 0,
  arrival: 0,
  latest: -Infinity,
  verticesEnd: false,
  horizon: -Infinity,
});

/** The kind of time that a graph has, or that its settings commit it to. */
export function expectedTime({ schema, settings: { timeUnit, retention = 'forever' } }: Manifest): TimeKind {
  if (schema.time !== 'none') return schema.time;
  if (timeUnit) return timeUnit === 'tick' ? 'ticks' : 'dated';
  return retention === 'forever' || isBareLength(retention) ? 'none' : 'dated';
}

/** Refuses settings that make no sense for the graph's kind of time. */
export function checkTimeSettings({ timeUnit, retention = 'forever' }: GraphSettings, time: TimeKind): void {
  if (timeUnit && time !== 'none' && (timeUnit === 'tick') !== (time === 'ticks'))
    throw new InputError(
      `the graph ${time === 'ticks' ? 'counts ticks' : 'is dated'}, so its unit cannot be ${timeUnit}`,
    );
  if ((time === 'ticks' || timeUnit === 'tick') && retention !== 'forever' && !isBareLength(retention))
    throw new InputError(
      `the graph counts ticks, so a retention of ${quote(retention)} means nothing. Give a bare number`,
    );
}

export function checkPlacingProperty({ settings, schema }: Manifest): void {
  const name = placingProperty(settings.partition);
  const known = new Set([...schema.vertices.keys(), ...schema.edges.keys()]);
  if (name !== undefined && !known.has(name))
    throw new InputError(`--partition: ${unknownName('column', name, known)}`);
}

function latestOf(times: Float64Array, latest: number): number {
  for (let row = 0; row < times.length; row++) if (times[row] > latest) latest = times[row];
  return latest;
}

export class ManifestBuilder {
  private readonly types: Readonly<Record<'vertex' | 'edge', Map<string, ValueType>>>;
  private readonly rowCounts: Record<RowKind, number>;
  private hasEdgeIds: boolean;
  private latest: number;
  private verticesEnd?: boolean;

  constructor(private readonly base: Manifest) {
    this.types = { vertex: new Map(base.schema.vertices), edge: new Map(base.schema.edges) };
    this.rowCounts = { ...base.rowCounts };
    this.hasEdgeIds = base.schema.hasEdgeIds;
    this.latest = base.latest;
    this.verticesEnd = base.verticesEnd;
  }

  add(batch: Batch): this {
    for (const { kind, count, properties, id, start, end } of batch.rows) {
      this.rowCounts[kind] += count;
      if (kind === 'remove-vertex' || (kind === 'vertex' && end?.some(Number.isFinite))) this.verticesEnd = true;
      if (start) this.latest = latestOf(start, this.latest);
      if (kind === 'edge' && id) this.hasEdgeIds = true;
      if (kind !== 'vertex' && kind !== 'edge') continue;
      for (const [name, { values }] of properties)
        this.types[kind].set(name, widen(this.types[kind].get(name) ?? 'null', values.type));
    }
    return this;
  }

  /** `placement` has placed all that was added. */
  finish(placement: Placement, time: TimeKind, nowMs: number): Manifest {
    const { base, types, rowCounts, hasEdgeIds, latest } = this;
    const manifest = {
      ...base,
      ...placement.summary(),
      version: base.version + 1,
      schema: { ...base.schema, time, hasEdgeIds, vertices: types.vertex, edges: types.edge },
      rowCounts,
      latest,
      verticesEnd: this.verticesEnd,
    };
    return { ...manifest, horizon: horizonOf(manifest, nowMs) };
  }
}

/** Notices of the stored properties that new rows have turned into text, which changes how all their values compare. */
export const typeChanges = (before: GraphSchema, after: GraphSchema): string[] =>
  (['vertices', 'edges'] as const).flatMap((element) =>
    [...before[element]]
      .filter(([name, type]) => type !== 'null' && type !== after[element].get(name))
      .map(
        ([name, type]) =>
          `the property ${quote(name)} of ${element} was of type ${type}, and is text from now on, since a new value is of another type. Read it with cast(… as ${type})`,
      ),
  );
