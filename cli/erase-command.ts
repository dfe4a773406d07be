/** The command `tidegraph erase`, which is a thin layer over `Tide.erase`. */
import { Command } from 'commander';
import { checkGraphName } from '../client/tide.ts';
import { InputError, plural } from '../columns/errors.ts';
import { withService } from './remote-session.ts';
import { showStatus } from './terminal.ts';

interface EraseFlags {
  readonly ids?: string[];
  readonly edges?: string;
}

/** Commander would keep only the last of two conditions, and the user would take both for erased. */
function onlyCondition(condition: string, earlier?: string): string {
  if (earlier !== undefined) throw new InputError('--edges is given twice. Join the conditions with `or`');
  return condition;
}

export function eraseCommand(): Command {
  const command = new Command('erase')
    .description('erase vertices and edges for good, as if they had never been sent')
    .argument('<GRAPH>')
    .option('--ids <ID...>', 'Vertices, which go with all their edges; repeats')
    .option('--edges <CONDITION>', 'A condition on edges, as in subgraph', onlyCondition);
  return command.action((graph: string, { ids, edges }: EraseFlags) => {
    checkGraphName(graph);
    if (!ids && !edges) throw new InputError("there is nothing to erase. Give --ids, or --edges as in 'amount > 100'");
    return withService(command, async ({ tide, signal }) => {
      const erased = await tide.erase(graph, { ids, edges, signal });
      const vertices = `${erased.vertices.toLocaleString('en-US')} ${erased.vertices === 1 ? 'vertex' : 'vertices'}`;
      showStatus(`erased ${vertices} and ${plural(erased.edges, 'edge')} from ${graph}: version ${erased.version}`);
    });
  });
}
