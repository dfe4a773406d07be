/** From a chain of steps and a graph's schema to a typed plan. Every mistake that needs no data to find is found here. */
import type { GraphSchema } from '../graph/manifest.ts';
import type { Schema } from '../graph/table.ts';
import type { Plugins } from './plugins.ts';
import { type CheckedStep, checkChain } from './request.ts';
import { type Kind, type Planned, type Schemas, type TableSchema, within } from './step.ts';
import { impliedVerticesStep } from './tables/listings.ts';

export interface Stage extends CheckedStep, Planned<Kind, Kind> {}

export interface Plan {
  readonly stages: readonly Stage[];
  readonly columns: Schema;
  readonly mergesEdges: boolean;
}

/** A graph stands for its vertices where a table step meets it, and at the end of the chain. */
function withListings(chain: readonly CheckedStep[]): CheckedStep[] {
  const listing: CheckedStep = { step: impliedVerticesStep, options: {} };
  const all = chain.flatMap((each, at) =>
    each.step.from === 'table' && chain[at - 1]?.step.to !== 'table' ? [listing, each] : [each],
  );
  return all.at(-1)?.step.to === 'table' ? all : [...all, listing];
}

export function planChain(requests: unknown, graph: GraphSchema, plugins: Plugins): Plan {
  const asked = checkChain(requests);
  const chain = withListings(asked.length > 0 ? asked : checkChain([{ op: 'stats' }]));
  const mergesFrom = (at: number): boolean =>
    chain.slice(at).find(({ step }) => step.name !== 'undirected')?.step.name === 'merge-edges';
  let schema: Schemas[Kind] = graph;
  const stages = chain.map(({ step, options }, at): Stage => {
    // `select` keeps every row, so a limit reaches back through it.
    const next = chain.slice(at + 1).find((later) => later.step.name !== 'select');
    const rowsWanted = next?.step.name === 'limit' ? (next.options.rows as number) : undefined;
    try {
      const planned = step.plan(options, schema, { plugins, rowsWanted, mergesEdges: mergesFrom(at) });
      schema = planned.schema;
      return { step, options, ...planned };
    } catch (error) {
      throw within(`step "${step.name}"`, error);
    }
  });
  return { stages, mergesEdges: mergesFrom(0), columns: (stages[stages.length - 1].schema as TableSchema).columns };
}
