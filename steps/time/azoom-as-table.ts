/**
 * On a graph without time, listing an attribute zoom (see azoom.ts) is the same as grouping a listing of its input. A
 * view uses that, since it can keep table steps current. `azoom --by school --vertices 'count(*)' then vertices`
 * becomes, in effect:
 *
 *     map --vertices 'group_id(school) as group' then vertices
 *       then where 'group is not null' then aggregate --by 'group as id' --values 'count(*)'
 */

import type { Key } from '../../engine/expression/aggregation.ts';
import { expressionText, quotedName } from '../../engine/expression/trees.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import type { Element, GraphSchema } from '../../graph/stored/manifest.ts';

/** The property that holds a vertex's group. Its name is one that users are unlikely to have. */
const GROUP = '#group';

function vertexSteps(values: readonly string[] | undefined): StepRequest[] {
  const group = quotedName(GROUP);
  return [
    { op: 'vertices' },
    { op: 'where', condition: `${group} is not null` },
    { op: 'aggregate', by: `${group} as id`, values },
  ];
}

function edgeSteps(values: readonly string[], { undirected }: GraphSchema): StepRequest[] {
  const src = quotedName(`src.${GROUP}`);
  const dst = quotedName(`dst.${GROUP}`);
  const by = undirected
    ? [`least(${src}, ${dst}) as src`, `greatest(${src}, ${dst}) as dst`]
    : [`${src} as src`, `${dst} as dst`];
  return [
    { op: 'triplets' },
    { op: 'where', condition: `${src} is not null and ${dst} is not null` },
    { op: 'aggregate', by, values },
  ];
}

/** Returns the steps that list the zoom's vertices or edges. There are none for edges that do not merge. */
export function zoomAsTableSteps(
  element: Element,
  keys: readonly Key[],
  aggregates: Partial<Record<Element, string[]>>,
  schema: GraphSchema,
): StepRequest[] | undefined {
  const keyList = keys.map(({ item }) => expressionText(item.node)).join(',');
  const addGroup = { op: 'map', vertices: `group_id(${keyList}) as ${quotedName(GROUP)}` };
  if (element === 'vertices') return [addGroup, ...vertexSteps(aggregates.vertices)];
  return aggregates.edges && [addGroup, ...edgeSteps(aggregates.edges, schema)];
}
