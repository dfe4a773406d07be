/**
 * What the views of one graph need of new rows: that the properties which they read keep their types, and that time
 * does not leap past their `recent` windows.
 *
 * No step has to list what it reads. A view reads a property if its plan comes out differently without that property,
 * or with another type for it. That covers expressions, options, patterns and the columns of the result alike.
 */

import type { ValueType } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { planChain } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';
import { meanMs, parseLength } from '../../graph/time/calendar.ts';
import { registry } from '../../steps/registry.ts';
import { recent } from '../../steps/time/recent.ts';
import type { StoredView } from '../../storage/entries.ts';

/** A property whose type is about to change. */
export interface TypeChange {
  readonly element: Element;
  readonly name: string;
  readonly from: ValueType;
  readonly to: ValueType;
}

/** Returns the windows of the steps `recent` in a chain, and in those nested in it. */
function recentWindowsIn(steps: unknown): number[] {
  if (!Array.isArray(steps)) return [];
  return steps.flatMap((step) => {
    const length = step?.op === recent.name ? parseLength(String(step.window)) : undefined;
    return length ? [meanMs(length)] : recentWindowsIn(step?.steps);
  });
}

/** Whether a chain has a name anywhere in its options. Expressions may write it in another letter case. */
function mentions(steps: unknown, name: string): boolean {
  return JSON.stringify(steps).toLowerCase().includes(JSON.stringify(name).slice(1, -1).toLowerCase());
}

export class ViewNeeds {
  constructor(
    private readonly views: readonly Pick<StoredView, 'name' | 'steps'>[],
    private readonly plugins: () => Plugins,
  ) {}

  get hasViews(): boolean {
    return this.views.length > 0;
  }

  /** The shortest window of a step `recent` in ticks or milliseconds, or infinity. */
  get recentWindow(): number {
    return Math.min(...this.views.flatMap(({ steps }) => recentWindowsIn(steps)));
  }

  /**
   * Returns the name of a view that forbids a change. A first type, or longs in place of numbers, changes the meaning
   * of no value, and so is forbidden only if the view fails on it.
   */
  viewAgainst(change: TypeChange, schema: GraphSchema): string | undefined {
    const { name, from, to } = change;
    if (from === 'null' || (from === 'number' && to === 'long')) return this.viewBrokenBy(change, schema);
    const reader = this.views.find(({ steps }) => {
      const columns = this.columnsWith(steps, schema, change, from);
      // A view that cannot be planned just now may yet come to work.
      if (columns === undefined) return mentions(steps, name);
      return [undefined, to].some((type) => this.columnsWith(steps, schema, change, type) !== columns);
    });
    return reader?.name;
  }

  /** Returns the name of a view that can be planned before a change, and not after it. */
  viewBrokenBy(change: TypeChange, schema: GraphSchema): string | undefined {
    const broken = this.views.find(({ steps }) => {
      const canPlan = (type: ValueType): boolean => this.columnsWith(steps, schema, change, type) !== undefined;
      return mentions(steps, change.name) && !canPlan(change.to) && canPlan(change.from);
    });
    return broken?.name;
  }

  /** Returns the columns of a chain as text, where a property has this type or is missing. A failed plan has none. */
  private columnsWith(
    steps: unknown,
    schema: GraphSchema,
    { element, name }: TypeChange,
    type: ValueType | undefined,
  ): string | undefined {
    const properties = new Map(schema[element]);
    if (type) properties.set(name, type);
    else properties.delete(name);
    try {
      const plan = planChain(steps, {
        registry,
        plugins: this.plugins(),
        schema: { ...schema, [element]: properties },
      });
      return JSON.stringify([...plan.columns]);
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  }
}

/** Runs a write with the needs of a graph's views. No view is added to that graph until the write has ended. */
export type WithViewNeeds = <T>(graphName: string, write: (needs: ViewNeeds) => Promise<T>) => Promise<T>;
