/** From a chain of steps and a graph's schema to a typed plan. Every mistake that needs no data to find is found here. */
import type { ValueType } from '../graph/column.ts';
import { InputError } from '../graph/errors.ts';
import type { GraphSchema } from '../graph/manifest.ts';
import type { Schema } from '../graph/table.ts';
import { timeType } from './elements.ts';
import { coalesceStep } from './history/coalesce.ts';
import type { Plugins } from './plugins.ts';
import { type CheckedStep, checkChain } from './request.ts';
import { type Kind, type Planned, type Planner, type Schemas, type TableSchema, within } from './step.ts';
import { impliedVerticesStep } from './tables/listings.ts';
import { collect, WINDOW_COLUMNS } from './time/rolling.ts';

export interface Stage extends CheckedStep, Planned<Kind, Kind> {}

export interface Plan {
  readonly stages: readonly Stage[];
  readonly columns: Schema;
  /** For each stage, the columns of its result that anything reads. */
  readonly wanted: readonly ReadonlySet<string>[];
  readonly mergesEdges: boolean;
  readonly notices: readonly string[];
}

/** A graph stands for its vertices where a table step meets it, and at the end of the chain. */
function withListings(chain: readonly CheckedStep[]): CheckedStep[] {
  const listing: CheckedStep = { step: impliedVerticesStep, options: {} };
  const all = chain.flatMap((each, at) =>
    each.step.from === 'table' && chain[at - 1]?.step.to !== 'table' ? [listing, each] : [each],
  );
  return all.at(-1)?.step.to === 'table' ? all : [...all, listing];
}

/** `rolling` repeats the steps up to `collect`, which the end of the chain stands for. */
function withCollects(chain: readonly CheckedStep[]): CheckedStep[] {
  let isOpen = false;
  for (const { step } of chain) {
    if (step.name === 'rolling' && isOpen) throw new InputError('step "rolling": it stands within another. Keep one');
    if (step.name === 'collect' && !isOpen)
      throw new InputError('step "collect": no `rolling` comes before it. Leave it out');
    if (step.name === 'rolling' || step.name === 'collect') isOpen = !isOpen;
  }
  return isOpen ? [...chain, { step: collect, options: {} }] : [...chain];
}

function withWindowColumns(table: TableSchema, type: ValueType): TableSchema {
  const taken = WINDOW_COLUMNS.find((name) => table.columns.has(name));
  if (taken)
    throw new InputError(`\`rolling\` adds the column ${taken}, and there is one already. Give that another name`);
  return { ...table, columns: new Map([...WINDOW_COLUMNS.map((name) => [name, type] as const), ...table.columns]) };
}

function wantedOf(stages: readonly Stage[]): Set<string>[] {
  const wanted: Set<string>[] = [];
  for (let at = stages.length - 1; at >= 0; at--) {
    const { schema } = stages[at];
    const needed = stages[at + 1]?.needs?.(wanted[at + 1]);
    wanted[at] = new Set(needed ?? ('columns' in schema ? schema.columns.keys() : []));
  }
  return wanted;
}

export function planChain(requests: unknown, graph: GraphSchema, plugins: Plugins): Plan {
  const asked = checkChain(requests);
  const chain = withListings(withCollects(asked.length > 0 ? asked : checkChain([{ op: 'stats' }])));
  const mergesFrom = (at: number): boolean =>
    chain.slice(at).find(({ step }) => step.name !== 'undirected')?.step.name === 'merge-edges';
  const notices = new Set<string>();
  const stages: Stage[] = [];
  let schema: Schemas[Kind] = graph;
  /** Set from `rolling` up to `collect`. */
  let windowType: ValueType | undefined;

  function add({ step, options }: CheckedStep, planner: Planner): void {
    const planned = step.plan(options, schema, planner);
    if ('time' in schema && schema.loose && !planned.takesLoose) {
      for (const each of [
        { step: coalesceStep, options: {} },
        { step, options },
      ])
        add(each, planner);
      return;
    }
    if (planned.repeats) windowType = timeType(schema as GraphSchema);
    schema = planned.schema;
    if (step.name === 'collect' && windowType)
      [schema, windowType] = [withWindowColumns(schema as TableSchema, windowType), undefined];
    stages.push({ step, options, ...planned, schema });
  }

  for (const [at, each] of chain.entries()) {
    // `select` keeps every row, so a limit reaches back through it.
    const next = chain.slice(at + 1).find((later) => later.step.name !== 'select');
    const rowsWanted = next?.step.name === 'limit' ? (next.options.rows as number) : undefined;
    const notify = (text: string): void => void notices.add(text);
    try {
      add(each, { plugins, rowsWanted, mergesEdges: mergesFrom(at), inWindows: !!windowType, notify });
    } catch (error) {
      throw within(`step "${each.step.name}"`, error);
    }
  }
  const { columns } = stages[stages.length - 1].schema as TableSchema;
  return { stages, columns, wanted: wantedOf(stages), mergesEdges: mergesFrom(0), notices: [...notices] };
}
