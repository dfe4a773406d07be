/** Help on steps, for the terminal and as the reference page, all from their declarations. */

import { type Flag, flagsOf } from '../client/words/flags.ts';
import type { Step } from '../engine/step.ts';
import { families } from '../steps/registry.ts';

const isPositional = (step: Step, flag: Flag): boolean => step.positional?.includes(flag.option) ?? false;

function spelling(step: Step, flag: Flag): string {
  const word = isPositional(step, flag) ? flag.option.toUpperCase() : `${flag.name} ${flag.placeholder}`.trim();
  return flag.kind === 'list' ? `${word}...` : word;
}

const usageOf = (step: Step): string =>
  [
    step.name,
    ...flagsOf(step.options).map((flag) => (flag.required ? spelling(step, flag) : `[${spelling(step, flag)}]`)),
  ].join(' ');

/** It runs as it stands in the project's examples folder. */
function exampleOf({ name, from, example }: Step): string {
  if (example.startsWith('tidegraph ')) return example;
  const plugin = name === 'pregel' ? '--plugin plugin.mjs' : '';
  return [
    'tidegraph run payments.csv --vertices people.csv',
    plugin,
    name === 'collect' ? "rolling '1 week' then edges then count then" : from === 'table' ? 'edges then' : '',
    name,
    example,
  ]
    .filter(Boolean)
    .join(' ');
}

function inTwoColumns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}\n`).join('');
}

export function stepHelp(step: Step): string {
  const options = flagsOf(step.options).map((flag) => [spelling(step, flag), flag.help] as const);
  return `Usage: ${usageOf(step)}\n\n${step.summary}\n\n${options.length > 0 ? `Options:\n${inTwoColumns(options)}\n` : ''}Example:\n  ${exampleOf(step)}\n`;
}

export function stepList(): string {
  const lists = Object.entries(families).map(
    ([family, steps]) =>
      `${family}:\n${inTwoColumns(steps.map(({ name, summary }) => [name, summary.split('. ')[0].replace(/\.$/, '')]))}`,
  );
  return `\n${lists.join('\n')}\n\`tidegraph help STEP\` gives a step's options and an example.`;
}

function stepSection(step: Step): string {
  const options = flagsOf(step.options).map(
    (flag) => `| \`${spelling(step, flag).replaceAll('|', '\\|')}\` | ${flag.help.replaceAll('*', '\\*')} |\n`,
  );
  const table = options.length > 0 ? `| Option | Meaning |\n| --- | --- |\n${options.join('')}\n` : '';
  return `### ${step.name}\n\n${step.summary}\n\n${table}\`\`\`sh\n${exampleOf(step)}\n\`\`\`\n`;
}

const REFERENCE_OPENING = `# Steps

A query is a chain of steps joined by \`then\`. A chain that ends in a graph, or meets a table step, stands for its
\`vertices\`. Algorithms [flatten](model.md#flattening) the graph first. An option marked \`...\` can be repeated. On the wire
and in the library, \`--to-dst\` is \`toDst\`. The examples run in the \`examples\` folder.

\`tidegraph help --markdown\` prints this page.
`;

export const referencePage = (): string =>
  [
    REFERENCE_OPENING,
    ...Object.entries(families).flatMap(([family, steps]) => [`## ${family}\n`, ...steps.map(stepSection)]),
  ].join('\n');
