/** One shard's work in `alter`: it converts the stored values of some properties to their newly declared types. */

import { cast } from '../../columns/cast.ts';
import { isNull, type ValueType } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { convertProperty } from '../../formats/events/declared-types.ts';
import type { Block, PartDelta, Property } from '../../graph/stored/batch.ts';
import { propertyOf } from '../../graph/stored/blocks.ts';
import type { DeclaredTypes } from '../../graph/stored/declarations.ts';
import { type DeclaredType, elementOfKind, type GraphSchema } from '../../graph/stored/manifest.ts';
import type { RewriteCounts } from '../../protocol/messages/runs.ts';

/**
 * Converts the values as queries see them, in the `shownType` of the schema. The type of the block itself depends on
 * which rows were merged into it.
 */
function convertStored(
  block: Block,
  name: string,
  shownType: ValueType,
  type: DeclaredType,
): { property: Property; nulledCount: number } {
  const shown = propertyOf([block], name, shownType);
  const isCast = type === 'number' && (shownType === 'boolean' || shownType === 'time');
  const { values } = isCast ? { values: cast(shown.values, type) } : convertProperty(shown, type).property;

  // A plain null would let the value of an earlier row show through.
  const cleared = shown.cleared?.slice() ?? new Int32Array(block.count);
  let nulledCount = 0;
  for (let row = 0; row < block.count; row++) {
    if (isNull(shown.values, row) || !isNull(values, row)) continue;
    cleared[row] = 1;
    nulledCount++;
  }
  return { property: { values, cleared: nulledCount > 0 ? cleared : shown.cleared }, nulledCount };
}

/** Returns the converted parts, and for each property the number of values that became null. */
export function* convertParts(
  parts: readonly PartDelta[],
  schema: GraphSchema,
  types: DeclaredTypes,
): Program<{ parts: PartDelta[]; counts: RewriteCounts }> {
  const counts = new Map<string, number>();
  function convertBlock(block: Block): Block {
    const element = elementOfKind(block.kind);
    const properties = mapValues(block.properties, (stored, name) => {
      const type = types.get(name);
      const shownType = element && schema[element].get(name);
      if (!type || !shownType) return stored;
      const { property, nulledCount } = convertStored(block, name, shownType, type);
      counts.set(name, (counts.get(name) ?? 0) + nulledCount);
      return property;
    });
    return { ...block, properties };
  }

  const converted: PartDelta[] = [];
  for (const delta of parts) {
    converted.push({ ...delta, blocks: delta.blocks.map(convertBlock) });
    yield* pause();
  }
  return { parts: converted, counts };
}
