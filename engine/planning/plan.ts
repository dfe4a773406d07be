/**
 * The planner turns a chain of steps into a plan, from the graph's schema alone. So every mistake that takes no data
 * to find is reported before a job starts.
 *
 * It asks each step in turn for the schema of its result. On the way it puts in the steps that users may leave out,
 * and hands filters to a step that can apply them earlier. Then it goes back through the chain to find which columns
 * each step must produce.
 */
import type { ValueType } from '../../columns/column.ts';
import { InputError, unknownName } from '../../columns/errors.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { timeType } from '../elements.ts';
import { coalesceStep } from '../history/coalesce.ts';
import { inStep } from '../options.ts';
import type { Plugins } from '../plugins.ts';
import type { CheckedStep, KnownView, Plan, Planned, Planner, Registry, Stage, Step } from '../step.ts';
import { locally } from '../superstep/program.ts';
import { planViewReading } from '../views/read.ts';
import { type Demand, isGraphSchema, isTableSchema, type Kind, type Schemas, type StepRequest } from './data.ts';
import { lookupOf } from './pushdown.ts';
import { checkChain } from './request.ts';

/** What a chain is planned against. */
export interface PlanContext {
  readonly registry: Registry;
  readonly plugins: Plugins;
  /** The schema of the stored graph. */
  readonly schema: GraphSchema;
  readonly views?: readonly KnownView[];
}

/** Plans a query or a view. Its result is always a table. */
export function planChain(requests: unknown, context: PlanContext): Plan {
  const isEmpty = Array.isArray(requests) && requests.length === 0;
  return new PlanBuilder(context).build(isEmpty ? context.registry.defaultChain : requests, 'table');
}

/** The chain that would be planned as these stages. */
export function requestsOf(stages: readonly CheckedStep[]): StepRequest[] {
  const askable = stages.filter(({ step }) => step !== coalesceStep);
  return askable.map(({ step, options }) => ({ op: step.name, ...options }));
}

/** Goes from the last stage to the first, since what a stage must give depends on what the next one must give. */
function demandsOf(stages: readonly Stage[]): Demand[] {
  const demands: Demand[] = [];
  for (let at = stages.length - 1; at >= 0; at--) {
    const { schema } = stages[at];
    const allColumns = isTableSchema(schema) ? schema.columns.keys() : [];
    const next: Stage | undefined = stages[at + 1];
    const nextDemand = demands[at + 1];
    demands[at] = {
      columns: new Set(next?.needs?.(nextDemand.columns) ?? allColumns),
      weighted: next?.weights === 'passes' ? nextDemand.weighted : next?.weights === 'takes',
    };
  }
  return demands;
}

/** What is left of a filter once the step before it has taken over its condition. */
const ABSORBED: Omit<Planned<Kind, Kind>, 'schema'> = {
  method: 'is part of the step before',
  needs: (wanted) => wanted,
  weights: 'passes',
  operator: () => ({ push: locally }),
  run: locally,
};

/** What the planning of a chain, and of those nested in it, has come upon. */
class Findings {
  readonly notices = new Set<string>();
  readonly usedViews = new Set<KnownView>();
  readonly namedViews = new Set<KnownView>();
}

class PlanBuilder {
  private readonly stages: Stage[] = [];
  /** The schema of the last stage's result. */
  private schema: Schemas[Kind];
  /** Set between a step that repeats the chain for each window and the step that collects the results. */
  private repetition?: { readonly windowType: ValueType; readonly endedBy: Step };
  /** The stage that can take over the condition of a filter that comes next. */
  private absorber?: Stage;
  private shortcut?: Plan['shortcut'];

  constructor(
    private readonly context: PlanContext,
    private readonly findings = new Findings(),
  ) {
    this.schema = context.schema;
  }

  build(requests: unknown, result: 'table' | 'either'): Plan {
    const { registry } = this.context;
    const chain = this.startFromView(checkChain(registry, requests));
    for (const [at, checked] of chain.entries()) this.add(checked, chain.slice(at + 1));

    if (this.repetition) this.insert(this.repetition.endedBy);
    if (result === 'table' && isGraphSchema(this.schema)) this.insert(registry.graphAsTable);
    if (this.isLoose) this.insert(coalesceStep);

    const { stages, schema, findings } = this;
    const demands = demandsOf(stages);
    const lookup = lookupOf(stages, demands);
    for (const [at, stage] of stages.entries()) {
      stage.review?.(demands[at]);
      for (const view of stage.viewsFor?.(demands[at]) ?? []) findings.usedViews.add(view);
    }
    return {
      planOther: (otherRequests) => planChain(otherRequests, this.context),
      stages,
      demands,
      lookup,
      columns: isTableSchema(schema) ? schema.columns : new Map(),
      notices: [...findings.notices],
      views: [...findings.usedViews],
      namedViews: [...findings.namedViews],
      shortcut: this.shortcut,
      inspectInput: (graph) => registry.inspectInput(graph, chain),
    };
  }

  /** Whether the graph at hand may have adjacent states with equal values, as a zoom leaves them. */
  private get isLoose(): boolean {
    return isGraphSchema(this.schema) && !!this.schema.loose;
  }

  /** Plans the first step if that names a view, and returns the steps that are left to plan. */
  private startFromView(chain: CheckedStep[]): CheckedStep[] {
    const { registry, plugins } = this.context;
    const [first, ...rest] = chain;
    const name = first?.step.viewName?.(first.options);
    if (name === undefined) return chain;

    const view = inStep(first.step.name, () => this.viewNamed(name));
    this.findings.namedViews.add(view);
    this.findings.usedViews.add(view);
    const viewPlan = view.isPending ? undefined : this.planView(view);

    // A view of a graph holds the table of its vertices. Any other step on that graph needs the graph itself.
    const isGraphView = viewPlan?.stages.at(-1)?.step === registry.graphAsTable;
    const nextStep: Step | undefined = rest[0]?.step;
    const asksForHeldTable = isGraphView && nextStep?.name === registry.graphAsTable.name;
    if (isGraphView && nextStep?.from === 'graph' && !asksForHeldTable) {
      for (const checked of checkChain(registry, view.steps)) this.add(checked, []);
      if (!this.hasOutdatedTypes(view)) this.shortcut = { view: view.id, upTo: this.stages.length };
      return rest;
    }
    this.push({ ...first, ...planViewReading(view, plugins, viewPlan) });
    return asksForHeldTable ? rest.slice(1) : rest;
  }

  private viewNamed(name: string): KnownView {
    const { views = [] } = this.context;
    const view = views.find((each) => each.name === name);
    if (view) return view;
    const names = views.map((each) => each.name);
    throw new InputError(unknownName('view', name, names));
  }

  /** A view never reads another view, and its notices are not those of the query. */
  private planView(view: KnownView): Plan {
    const plugins = { ...this.context.plugins, hasRoundedArithmetic: view.hasRoundedArithmetic };
    return new PlanBuilder({ ...this.context, plugins, views: [] }).build(view.steps, 'table');
  }

  /** Whether a view holds numbers where its steps would now give longs. */
  private hasOutdatedTypes(view: KnownView): boolean {
    if (!view.hasRoundedArithmetic) return false;
    const typesOf = (each: KnownView): string =>
      this.planView(each)
        .stages.flatMap(({ schema }) => (isGraphSchema(schema) ? [...schema.vertices, ...schema.edges] : []))
        .join();
    return typesOf(view) !== typesOf({ ...view, hasRoundedArithmetic: false });
  }

  /** Adds a step that the user has not written. */
  private insert(step: Step): void {
    this.add({ step, options: {} }, []);
  }

  private add(checked: CheckedStep, later: readonly CheckedStep[]): void {
    const { step } = checked;
    if (step.from === 'table' && isGraphSchema(this.schema)) this.insert(this.context.registry.graphAsTable);

    const planned = inStep(step.name, () => this.planNext(checked, later));
    if (this.isLoose && !planned.takesLoose) {
      // The step is planned again, since its input is now another.
      this.insert(coalesceStep);
      this.add(checked, later);
      return;
    }
    if (this.absorber && planned.condition) {
      this.absorber.absorb?.(planned.condition);
      this.stages.push({ ...checked, ...ABSORBED, schema: planned.schema });
      return;
    }
    if (planned.repeats) {
      this.repetition = { windowType: timeType(this.schema as GraphSchema), endedBy: planned.repeats.endedBy };
    }
    if (planned.collects) this.repetition = undefined;
    this.push({ ...checked, ...planned });
  }

  private planNext({ step, options }: CheckedStep, later: readonly CheckedStep[]): Planned<Kind, Kind> {
    if (step.from === 'graph' && isTableSchema(this.schema)) {
      throw new InputError(`it needs a graph, but \`${this.stages.at(-1)?.step.name}\` gives a table`);
    }
    return step.plan(options, this.schema, this.plannerBefore(later));
  }

  /** What the next step may ask, given the steps that come after it. */
  private plannerBefore(later: readonly CheckedStep[]): Planner {
    const { context, findings } = this;
    const planner: Planner = {
      plugins: context.plugins,
      stored: context.schema,
      views: context.views ?? [],
      earlier: [...this.stages],
      later,
      windowType: this.repetition?.windowType,
      notify(text) {
        findings.notices.add(text);
      },
      planNested(requests, result) {
        if (planner.windowType) planner.notify('the chain in --steps sees the whole stored graph, and not the window');
        return new PlanBuilder(context, findings).build(requests, result);
      },
      planView: (view) => this.planView(view),
      planStep<From extends Kind, To extends Kind>(request: StepRequest, input: Schemas[From], needs = {}) {
        const [{ step, options }] = checkChain(context.registry, [request]);
        return step.plan(options, input, { ...planner, later: [], ...needs }) as Planned<From, To>;
      },
    };
    return planner;
  }

  private push(stage: Stage): void {
    this.stages.push(stage);
    this.schema = stage.schema;
    this.absorber = stage.absorb ? stage : undefined;
  }
}
