/**
 * A view of a `GrowingGraph`, kept by the real operators on the test's thread. It needs no cluster, so a test can
 * afford many histories, and can count what a refresh reads.
 */
import { valueAt } from '../../columns/column.ts';
import { Runner } from '../../engine/planning/execute.ts';
import { NO_METER } from '../../engine/planning/meter.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { locally } from '../../engine/superstep/program.ts';
import { Maintainer } from '../../engine/views/maintainer.ts';
import { through } from '../../engine/views/operators.ts';
import { maintenanceOf, planMaintenance } from '../../engine/views/strategy.ts';
import { registry } from '../../steps/registry.ts';
import { loadPlugins } from '../../supervisors/load-plugins.ts';
import { runShards } from './growing-graph.ts';

const plugins = await loadPlugins([]);

const runnerFor = (version) => new Runner({ version, meter: NO_METER, contentOf: () => undefined });

/** Reads the rows of all shards, in their order: by round, and then by shard. */
function readRows(rowsByShard) {
  const rows = [];
  while (true) {
    const round = runShards(rowsByShard.map((each) => each.nextRound()));
    if (!round[0]) return rows;
    for (const { rowCount, columns, weights } of round.flatMap((batches) => [...batches])) {
      for (let row = 0; row < rowCount; row++) {
        const values = Object.fromEntries([...columns].map(([name, column]) => [name, valueAt(column, row)]));
        if (weights?.[row] < 0) throw new Error(`the view has removed ${JSON.stringify(values)}, which it never had`);
        rows.push(...Array(weights?.[row] ?? 1).fill(values));
      }
    }
  }
}

export const planOn = (graph, steps) => planChain(steps, { registry, plugins, schema: graph.manifest.schema });

/** Runs a chain as a query. */
export function queryRows(graph, steps) {
  return readRows(runShards(graph.versions().map((version) => runnerFor(version).execute(planOn(graph, steps)))));
}

export class LockstepView {
  /** How often it has been computed from the whole graph. */
  fillCount = 0;
  /** The edges that the last refresh has taken from the stored graph, and the states that its last operator got. */
  edgesRead = 0;
  statesListed = 0;

  /** `models` has the file of each model that the steps name. */
  constructor(graph, steps, models = new Map()) {
    this.plugins = { ...plugins, models };
    this.graph = graph;
    this.steps = steps;
  }

  /** Takes the view to the graph's latest version, and returns its rows. */
  refresh() {
    this.edgesRead = 0;
    this.statesListed = 0;
    const versions = this.graph.versions();
    const advance = () =>
      runShards(this.maintainers.map((each, at) => each.advance(versions[at], runnerFor(versions[at]))));

    let advanced = this.maintainers?.[0].canReach(this.graph.manifest) ? advance() : [];
    if (!advanced[0]) {
      this.maintainers = versions.map((version) => this.#newMaintainer(version));
      this.fillCount++;
      advanced = advance();
    }
    const demand = { columns: new Set(advanced[0].content.empty.columns.keys()), weighted: true };
    return readRows(runShards(advanced.map(({ content }) => content.read(demand))));
  }

  #newMaintainer({ manifest, shard }) {
    const strategy = planMaintenance(this.steps, manifest, { registry, plugins: this.plugins, shard });
    this.maintenance = maintenanceOf(strategy);
    const { operators } = strategy;
    if (operators.length === 0) return new Maintainer(strategy, shard);

    watchInput(operators[0], ({ edges }) => {
      this.edgesRead += edges.src.length;
    });
    watchInput(operators.at(-1), ({ vertices, edges }) => {
      this.statesListed += vertices.count + edges.states.count;
    });
    return new Maintainer(strategy, shard);
  }
}

/** Has `see` called with each graph that an operator asks for. */
function watchInput(operator, see) {
  const push = operator.push.bind(operator);
  function seen(graph) {
    see(graph);
    return locally(graph);
  }
  operator.push = (changes, runStep) => push('whole' in changes ? through(changes, seen) : changes, runStep);
}
