/** From a chain of steps and a graph's schema to a typed plan. Every mistake that needs no data to find is found here. */
import type { ValueType } from '../../columns/column.ts';
import { InputError, unknownName } from '../../columns/errors.ts';
import type { Schema } from '../../columns/table.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { planReading } from '../../steps/graphs/view.ts';
import { impliedVerticesStep } from '../../steps/tables/listings.ts';
import { collect, WINDOW_COLUMNS } from '../../steps/time/rolling.ts';
import { timeType } from '../elements.ts';
import { coalesceStep } from '../history/coalesce.ts';
import type { Plugins } from '../plugins.ts';
import {
  type Demand,
  type Kind,
  type KnownView,
  type Planned,
  type Planner,
  type Schemas,
  type TableSchema,
  within,
} from '../step.ts';
import { locally } from '../superstep/program.ts';
import { type CheckedStep, checkChain, type StepRequest } from './request.ts';

export interface Stage extends CheckedStep, Planned<Kind, Kind> {}

export interface Plan {
  readonly stages: readonly Stage[];
  /** For each stage, what the later ones need of its result. */
  readonly demands: readonly Demand[];
  readonly columns: Schema;
  readonly mergesEdges: boolean;
  readonly notices: readonly string[];
  /** Those that it reads, or could use for a pattern. */
  readonly views: readonly KnownView[];
  /** The first stages, up to this one, make a graph that a view may hold. */
  readonly shortcut?: { readonly view: string; readonly upTo: number };
  /** Those that a `view` step names. */
  readonly namedViews: readonly KnownView[];
}

/** What a chain and those nested in it have come upon. */
const newFindings = () => ({ notices: new Set<string>(), used: new Set<KnownView>(), named: new Set<KnownView>() });

export const requestsOf = (stages: readonly CheckedStep[]): StepRequest[] =>
  stages.filter(({ step }) => step !== coalesceStep).map(({ step, options }) => ({ op: step.name, ...options }));

function demandsOf(stages: readonly Stage[]): Demand[] {
  const demands: Demand[] = [];
  for (let at = stages.length - 1; at >= 0; at--) {
    const [{ schema }, next] = [stages[at], stages[at + 1]];
    const columns = new Set(
      next?.needs?.(demands[at + 1].columns) ?? ('columns' in schema ? schema.columns.keys() : []),
    );
    demands[at] = {
      columns,
      weighted: next?.weights === 'takes' || (next?.weights === 'passes' && demands[at + 1].weighted),
    };
  }
  return demands;
}

function withWindowColumns(table: TableSchema, type: ValueType): TableSchema {
  const taken = WINDOW_COLUMNS.find((name) => table.columns.has(name));
  if (taken)
    throw new InputError(`\`rolling\` adds the column ${taken}, and there is one already. Give that another name`);
  return { ...table, columns: new Map([...WINDOW_COLUMNS.map((name) => [name, type] as const), ...table.columns]) };
}

/** Where a condition has become part of the step before it. */
const ABSORBED: Omit<Planned<Kind, Kind>, 'schema'> = {
  method: 'is part of the step before',
  needs: (wanted) => wanted,
  weights: 'passes',
  operator: () => ({ push: locally }),
  run: locally,
};

type Outlook = Pick<Planner, 'rowsWanted' | 'mergesEdges' | 'next'>;

class Chain {
  readonly stages: Stage[] = [];
  private schema: Schemas[Kind];
  /** Set from `rolling` up to `collect`. */
  private windowType?: ValueType;
  private shortcut?: Plan['shortcut'];
  /** The match or view that conditions can still become part of. */
  private open?: Stage;

  constructor(
    private readonly stored: GraphSchema,
    private readonly plugins: Plugins,
    private readonly views: readonly KnownView[],
    private readonly found = newFindings(),
  ) {
    this.schema = stored;
  }

  plan(requests: unknown, result: 'table' | 'either'): Plan {
    const asked = this.withView(checkChain(requests));
    const mergesFrom = (at: number): boolean =>
      asked.slice(at).find(({ step }) => step.name !== 'undirected')?.step.name === 'merge-edges';
    for (const [at, each] of asked.entries()) {
      // `select` keeps every row, so a limit reaches back through it.
      const next = asked.slice(at + 1).find((later) => later.step.name !== 'select');
      this.add(each, {
        rowsWanted: next?.step.name === 'limit' ? (next.options.rows as number) : undefined,
        mergesEdges: mergesFrom(at),
        next: asked[at + 1]?.step.name,
      });
    }
    if (this.windowType) this.add({ step: collect, options: {} });
    if ('time' in this.schema && result === 'table') this.add({ step: impliedVerticesStep, options: {} });
    if ('time' in this.schema && this.schema.loose) this.add({ step: coalesceStep, options: {} });
    const { stages, schema } = this;
    const demands = demandsOf(stages);
    const { notices, used, named } = this.found;
    for (const [at, stage] of stages.entries()) stage.review?.(demands[at]);
    for (const view of stages.flatMap((stage, at) => stage.viewsFor?.(demands[at]) ?? [])) used.add(view);
    return {
      stages,
      demands,
      views: [...used],
      shortcut: this.shortcut,
      namedViews: [...named],
      columns: 'columns' in schema ? schema.columns : new Map(),
      mergesEdges: mergesFrom(0),
      notices: [...notices],
    };
  }

  /** A view's rows are held. Any other use of a graph's view runs its steps, unless the graph is held too. Returns the steps that are left to plan. */
  private withView(asked: CheckedStep[]): CheckedStep[] {
    const [first, next] = asked;
    if (first?.step.name !== 'view') return asked;
    const view = this.views.find(({ name }) => name === first.options.name);
    if (!view)
      throw within(
        'step "view"',
        new InputError(
          unknownName(
            'view',
            String(first.options.name),
            this.views.map(({ name }) => name),
          ),
        ),
      );
    this.found.named.add(view);
    const plan = view.isPending ? undefined : this.nested(view.steps, 'table', []);
    const isGraph = plan?.stages.at(-1)?.step === impliedVerticesStep;
    this.found.used.add(view);
    if (isGraph && next?.step.from === 'graph' && next.step.name !== 'vertices') {
      for (const each of checkChain(view.steps)) this.add(each);
      this.shortcut = { view: view.id, upTo: this.stages.length };
      return asked.slice(1);
    }
    this.push({ ...first, ...planReading(view, this.plugins, plan) });
    return asked.slice(isGraph && next?.step.name === 'vertices' ? 2 : 1);
  }

  private nested(requests: unknown, result: 'table' | 'either', views = this.views): Plan {
    return new Chain(this.stored, this.plugins, views, views === this.views ? this.found : undefined).plan(
      requests,
      result,
    );
  }

  /** Those that are the steps so far, one match, and conditions. */
  private patternViews(): Planner['patternViews'] {
    const before = JSON.stringify(requestsOf(this.stages));
    return this.views.flatMap((view) => {
      const at = view.steps.findIndex(({ op }) => op === 'match');
      if (at < 0 || view.isPending || view.steps.slice(at + 1).some(({ op }) => op !== 'where')) return [];
      try {
        const { stages } = this.nested(view.steps, 'table', []);
        const matchAt = stages.findIndex(({ shapes }) => shapes);
        const shapes = stages[matchAt].shapes?.() ?? [];
        return shapes.length === 1 && JSON.stringify(requestsOf(stages.slice(0, matchAt))) === before
          ? [{ ...view, shape: shapes[0] }]
          : [];
      } catch {
        // The graph has changed under the view, which reports that itself.
        return [];
      }
    });
  }

  private add(checked: CheckedStep, more?: Outlook): void {
    const { step, options } = checked;
    // A graph stands for its vertices where a table step meets it.
    if (step.from === 'table' && 'time' in this.schema) this.add({ step: impliedVerticesStep, options: {} });
    const planned = this.named(step.name, () => this.planOne(checked, more));
    if ('time' in this.schema && this.schema.loose && !planned.takesLoose) {
      this.add({ step: coalesceStep, options: {} });
      this.add(checked, more);
      return;
    }
    const { open, windowType } = this;
    if (planned.repeats) this.windowType = timeType(this.schema as GraphSchema);
    if (step === collect && windowType) {
      this.windowType = undefined;
      this.push({
        ...checked,
        ...planned,
        schema: this.named('collect', () => withWindowColumns(planned.schema as TableSchema, windowType)),
      });
    } else if (open && planned.condition) {
      open.absorb?.(planned.condition);
      this.stages.push({ step, options, schema: planned.schema, ...ABSORBED });
    } else this.push({ step, options, ...planned });
  }

  private planOne({ step, options }: CheckedStep, more?: Outlook): Planned<Kind, Kind> {
    const { schema, plugins, stored, windowType } = this;
    if (step.from === 'graph' && 'columns' in schema)
      throw new InputError(`it needs a graph, but \`${this.stages.at(-1)?.step.name}\` gives a table`);
    if (step.name === 'rolling' && windowType) throw new InputError('it stands within another. Keep one');
    if (step === collect && !windowType) throw new InputError('no `rolling` comes before it. Leave it out');
    return step.plan(options, schema, {
      ...{
        plugins,
        stored,
        mergesEdges: false,
        inWindows: !!windowType,
        previous: this.stages.at(-1)?.step.name,
        ...more,
      },
      patternViews: step.name === 'match' ? this.patternViews() : [],
      notify: (text) => void this.found.notices.add(text),
      nested: (requests, result) => {
        if (windowType) this.found.notices.add('the chain in --steps sees the whole stored graph, and not the window');
        return this.nested(requests, result);
      },
    });
  }

  private push(stage: Stage): void {
    this.stages.push(stage);
    [this.schema, this.open] = [stage.schema, stage.absorb && stage];
  }

  private named<T>(step: string, plan: () => T): T {
    try {
      return plan();
    } catch (error) {
      throw within(`step "${step}"`, error);
    }
  }
}

export const planChain = (
  requests: unknown,
  graph: GraphSchema,
  plugins: Plugins,
  views: readonly KnownView[] = [],
): Plan =>
  new Chain(graph, plugins, views).plan(
    Array.isArray(requests) && requests.length === 0 ? [{ op: 'stats' }] : requests,
    'table',
  );
