/**
 * What the commands that take a chain share: their flags, the checking of the chain, and the printing of its answer.
 */

import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { formatOfPath, holdsGraph, type OutputFormat } from '../client/output-path.ts';
import { needsOf } from '../client/pushdown.ts';
import { Tide } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { parseJsonFlag } from '../client/words/flags.ts';
import { InputError } from '../columns/errors.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { hasLocalDates, withZone } from '../engine/planning/query-zone.ts';
import { checkChain, stepNamed } from '../engine/planning/request.ts';
import { zoneNotices } from '../engine/planning/zone-notice.ts';
import type { Needs } from '../formats/read/needs.ts';
import { writeOut } from '../formats/write/destination.ts';
import { FORMATS, type Format } from '../formats/write/formats.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import type { Channel } from '../protocol/channel.ts';
import { registry } from '../steps/registry.ts';
import { isStepName } from './chain-start.ts';
import { stepHelp, stepList } from './help.ts';
import { planText, profileText } from './plan-text.ts';
import { printChain } from './session.ts';
import { showNotice } from './terminal.ts';

interface ChainFlags {
  readonly steps?: string;
  readonly zone?: string;
  readonly queryZone?: string;
  readonly format?: Format;
  readonly out?: string;
  readonly explain?: boolean;
  readonly profile?: boolean;
}

interface AnswerOptions {
  /** How long the load took, for the profile. */
  readonly loadMs?: number;
  readonly signal?: AbortSignal;
}

/** A chain that has been checked, together with its flags. */
interface PreparedChain {
  /** Runs the chain, or explains it, and prints that. */
  readonly printAnswer: (channel: Channel, graph: string, options: AnswerOptions) => Promise<void>;
  /** The files that this would write. */
  readonly outputPaths: readonly string[];
  /** What it needs of an input file, if that is known to be less than all. */
  readonly needs?: Needs;
}

export const formatFlag = (): Option =>
  new Option('--format <FORMAT>', 'By default table on a terminal, else csv').choices(FORMATS);

/** Returns the format that a command's `--format` names, or else the default. */
export function formatOf(command: Command): Format {
  return command.opts<ChainFlags>().format ?? (process.stdout.isTTY ? 'table' : 'csv');
}

export function addChainFlags(command: Command): Command {
  return command
    .optionsGroup('Query and output:')
    .option('--steps <JSON>', 'The chain in its wire form, in place of words')
    .addOption(formatFlag())
    .option('--out <PATH>', 'Write a table to .csv, .jsonl or .parquet, or a graph to .graphml, .gexf or a folder')
    .option('--explain', 'Print the plan in place of the result')
    .option('--profile', 'Print the time, supersteps and bytes of each step on standard error')
    .addHelpText('after', stepList);
}

/** If `--help` is among the words of a chain, returns the help of the step that it follows. */
export function stepHelpIn(words: readonly string[]): string | undefined {
  const helpAt = words.findIndex((word) => word === '--help' || word === '-h');
  if (helpAt < 0) return undefined;
  const stepAt = words.lastIndexOf('then', helpAt) + 1;
  return stepHelp(stepNamed(registry, words[stepAt]));
}

/** Only a service stores models by name, so under `run` a bare name is a file too. */
function resolveModelName(name: unknown, command: Command): unknown {
  const isBareName = typeof name === 'string' && GRAPH_NAME.test(name);
  return isBareName && command.name() === 'run' ? `./${name}` : name;
}

function resolveModelNames({ model, save, ...step }: StepRequest, command: Command): StepRequest {
  return {
    ...step,
    ...(model !== undefined && { model: resolveModelName(model, command) }),
    ...(save !== undefined && { save: resolveModelName(save, command) }),
  };
}

export const QUERY_ZONE_HELP = 'The zone of the dates and windows in the chain, such as Europe/Paris; by default UTC';

/** Under `run`, `--zone` is the zone of the files, so the query's has a flag of its own. */
function inZoneOfQuery(chain: StepRequest[], command: Command): StepRequest[] {
  const { zone, queryZone } = command.opts<ChainFlags>();
  const isRun = command.name() === 'run';
  const zoned = withZone(registry, chain, isRun ? queryZone : zone);
  const hasOnlyZoneOfFiles = isRun && zone !== undefined && queryZone === undefined;
  if (hasOnlyZoneOfFiles && hasLocalDates(registry, chain, zone)) {
    const cause = '--zone is the zone of the files, and the dates in the query are in UTC';
    showNotice(`${cause}. To ask in local time, add --query-zone ${zone} before the first step`);
  }
  for (const text of zoneNotices(registry, chain, queryZone ?? zone)) showNotice(text);
  return zoned;
}

/** Returns the checked chain that a command was given, as words or with `--steps`. */
export function chainOf(command: Command, words: readonly string[]): StepRequest[] {
  const { steps: json } = command.opts<ChainFlags>();
  if (json !== undefined && words.length > 0) {
    throw new InputError('the chain is given both as words and with --steps. Keep one');
  }
  const commandFlags = command.options.flatMap(({ long }) => long ?? []);
  const startsWithFile = words.length > 0 && !isStepName(words[0]) && existsSync(words[0]);
  if (startsWithFile && commandFlags.includes('--edges')) {
    throw new InputError(`${words[0]} is a file, and not a step. Give each further file with --edges or --vertices`);
  }

  const unchecked = json === undefined ? parseChain(words, commandFlags) : parseJsonFlag('--steps', json);
  checkChain(registry, unchecked);
  const chain = (unchecked as StepRequest[]).map((step) => resolveModelNames(step, command));
  return inZoneOfQuery(chain, command);
}

/** Returns the format of `--out`, if that is given. `--format` may only repeat it, or pick that of a folder's files. */
function checkOutput({ out, format }: ChainFlags): OutputFormat | undefined {
  if (out === undefined) return undefined;
  const outFormat = formatOfPath(out);
  const fitsFormat = outFormat === 'folder' ? format !== 'table' : format === outFormat;
  if (format && !fitsFormat) {
    throw new InputError(`--out ${out} is ${outFormat}, but --format says ${format}. Leave --format out`);
  }
  return outFormat;
}

/** Checks the chain and the flags, so that a mistake shows before any work is done. */
export function prepareChain(command: Command, words: readonly string[]): PreparedChain {
  const flags = command.opts<ChainFlags>();
  const chain = chainOf(command, words);
  const outFormat = checkOutput(flags);

  async function printAnswer(channel: Channel, graph: string, { loadMs, signal }: AnswerOptions): Promise<void> {
    if (flags.explain) {
      const query = new Tide(channel, showNotice).graph(graph).pipe(chain);
      return writeOut(planText(await query.explain({ signal })));
    }
    const profile = await printChain(channel, graph, chain, { format: formatOf(command), file: flags.out, signal });
    if (flags.profile) process.stderr.write(profileText(profile, loadMs));
  }

  const outputPaths = [flags.out, ...chain.map(({ save }) => save)].filter((path) => typeof path === 'string');
  const writesWholeGraph = outFormat !== undefined && holdsGraph(outFormat);
  return { printAnswer, outputPaths, needs: writesWholeGraph ? undefined : needsOf(chain) };
}
