/** Makes the manifest of the next version of a graph from the batches that are added to it, and checks its settings. */
import { largestOf } from '../../columns/arrays.ts';
import { widen } from '../../columns/cast.ts';
import type { ValueType } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import type { TimeKind } from '../../columns/time.ts';
import { countsByKind } from '../placement/inventory.ts';
import type { Placement } from '../placement/placement.ts';
import { type Following, followLiveBatch } from '../time/leaps.ts';
import { followedTimeOf, horizonOf, isBareLength } from '../time/retention.ts';
import type { Batch, BatchRows, RowKind } from './batch.ts';
import { schemaOfRows, withDeclaredSchema } from './declarations.ts';
import { ELEMENTS, type GraphSchema, type GraphSettings, type Manifest, placingProperty } from './manifest.ts';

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

const hasUnit = (length = 'forever'): boolean => length !== 'forever' && !isBareLength(length);

/** Returns the kind of time that a graph has, or that its settings commit it to. */
export function expectedTime({ schema, settings }: Manifest): TimeKind {
  const { timeUnit, retention, maxAhead } = settings;
  if (schema.time !== 'none') return schema.time;
  if (timeUnit) return timeUnit === 'tick' ? 'ticks' : 'dated';
  return hasUnit(retention) || hasUnit(maxAhead) ? 'dated' : 'none';
}

/** Refuses settings that make no sense for the graph's kind of time. */
export function checkTimeSettings(settings: GraphSettings, time: TimeKind): void {
  const { timeUnit } = settings;
  const countsTicks = time === 'ticks';
  const unitIsTick = timeUnit === 'tick';
  if (timeUnit && time !== 'none' && unitIsTick !== countsTicks) {
    throw new InputError(`the graph ${countsTicks ? 'counts ticks' : 'is dated'}, so its unit cannot be ${timeUnit}`);
  }

  if (!countsTicks && !unitIsTick) return;
  for (const name of ['retention', 'maxAhead'] as const) {
    const length = settings[name];
    if (length === undefined || !hasUnit(length)) continue;
    throw new InputError(`the graph counts ticks, so a ${name} of ${quote(length)} means nothing. Give a bare number`);
  }
}

/** Refuses `--partition by:PROPERTY` if no vertex or edge has that property. */
export function checkPlacingProperty({ settings, schema }: Manifest): void {
  const name = placingProperty(settings.partition);
  const properties = new Set([...schema.vertices.keys(), ...schema.edges.keys()]);
  if (name !== undefined && !properties.has(name)) {
    throw new InputError(`--partition: ${unknownName('column', name, properties)}`);
  }
}

function latestEndOf(ends: Float64Array, latestSoFar = -Infinity): number | undefined {
  let latest = latestSoFar;
  for (let row = 0; row < ends.length; row++) if (ends[row] > latest && ends[row] < Infinity) latest = ends[row];
  return latest > -Infinity ? latest : undefined;
}

export class ManifestBuilder {
  private readonly propertyTypes: Readonly<Record<'vertex' | 'edge', Map<string, ValueType>>>;
  private readonly rowCounts: Record<RowKind, number>;
  private hasEdgeIds: boolean;
  private latest: number;
  private following: Following;
  private latestEnd?: number;
  private verticesEnd?: boolean;

  /** `base` is the manifest of the version before. */
  constructor(private readonly base: Manifest) {
    const { vertices, edges } = schemaOfRows(base);
    this.propertyTypes = { vertex: new Map(vertices), edge: new Map(edges) };
    this.rowCounts = { ...base.rowCounts };
    this.hasEdgeIds = base.schema.hasEdgeIds;
    this.latest = base.latest;
    this.following = { time: followedTimeOf(base), leapTime: base.leapTime };
    this.latestEnd = base.latestEnd;
    this.verticesEnd = base.verticesEnd;
  }

  add(batch: Batch): this {
    for (const rows of batch.rows) this.addRows(rows);
    return this;
  }

  /** Adds live events, as the only batch of the new version. Unlike a load, they may hold the horizon back. */
  addLive(batch: Batch, time: TimeKind): this {
    this.add(batch);
    if (this.base.settings.retention) this.following = followLiveBatch(this.base, batch, time);
    return this;
  }

  /** Returns the new manifest. `placement` must have placed every batch that was added. */
  finish(placement: Placement, time: TimeKind, nowMs: number): Manifest {
    const { base, propertyTypes, rowCounts, hasEdgeIds, latest, following, latestEnd, verticesEnd } = this;
    const manifest = {
      ...base,
      ...placement.summary(),
      version: base.version + 1,
      schema: { ...base.schema, time, hasEdgeIds, vertices: propertyTypes.vertex, edges: propertyTypes.edge },
      rowCounts,
      latest,
      followedTime: following.time < latest ? following.time : undefined,
      leapTime: following.leapTime,
      latestEnd,
      verticesEnd,
      awaitedProperties: undefined,
    };
    return withDeclaredSchema({ ...manifest, horizon: horizonOf(manifest, nowMs) });
  }

  private addRows({ kind, count, properties, id, start, end }: BatchRows): void {
    this.rowCounts[kind] += count;
    const lastStart = start ? largestOf(start) : -Infinity;
    this.latest = Math.max(this.latest, lastStart);
    if (lastStart > this.following.time) this.following = { time: lastStart };
    if (kind === 'edge' && id) this.hasEdgeIds = true;

    const endsVertex = kind === 'remove-vertex' || (kind === 'vertex' && end?.some(Number.isFinite));
    if (endsVertex) this.verticesEnd = true;

    if (kind === 'vertex' || kind === 'edge') {
      if (end) this.latestEnd = latestEndOf(end, this.latestEnd);
      const types = this.propertyTypes[kind];
      for (const [name, { values }] of properties) types.set(name, widen(types.get(name) ?? 'null', values.type));
    }
  }
}

/** Returns a notice for each stored property that new rows have turned into text or into longs. */
export function typeChanges(before: GraphSchema, after: GraphSchema): string[] {
  const notices: string[] = [];
  for (const element of ELEMENTS) {
    for (const [name, type] of before[element]) {
      if (type === 'null' || type === (after[element].get(name) ?? type)) continue;
      if (after[element].get(name) === 'long') {
        notices.push(
          `the property ${quote(name)} of ${element} now has an integer beyond 2^53, so its values are longs, which are strings in JSON. cast(… as number) rounds them to numbers`,
        );
        continue;
      }
      notices.push(
        `the property ${quote(name)} of ${element} was of type ${type}, and is text from now on, since a new value is of another type. Read it with cast(… as ${type}), or convert it back with \`tidegraph alter\``,
      );
    }
  }
  return notices;
}
