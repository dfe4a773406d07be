/** Help on steps, for the terminal and as the reference page in Markdown. All of it comes from their declarations. */
import { type Flag, flagsOf } from '../client/words/flags.ts';
import type { Step } from '../engine/step.ts';
import { families } from '../steps/registry.ts';

/** A line of help: something that can be typed, and what it means. */
interface Entry {
  readonly term: string;
  readonly meaning: string;
}

/** Returns how an option is typed, such as `--iterations N`, or `KEYS...` for a positional list. */
function syntaxOf(step: Step, flag: Flag): string {
  const isPositional = step.positional?.includes(flag.option);
  const syntax = isPositional ? flag.option.toUpperCase() : `${flag.name} ${flag.placeholder}`.trim();
  return flag.kind === 'list' ? `${syntax}...` : syntax;
}

function usageOf(step: Step): string {
  const options = flagsOf(step.options).map((flag) => {
    const syntax = syntaxOf(step, flag);
    return flag.required ? syntax : `[${syntax}]`;
  });
  return [step.name, ...options].join(' ');
}

const optionEntries = (step: Step): Entry[] =>
  flagsOf(step.options).map((flag) => ({ term: syntaxOf(step, flag), meaning: flag.help }));

/** Returns the words that must come before a step for its example to run. */
function prerequisitesOf({ name, from }: Step): string[] {
  if (name === 'pregel') return ['--plugin plugin.mjs'];
  if (name === 'collect') return ["rolling '1 week' then edges then count then"];
  return from === 'table' ? ['edges then'] : [];
}

/** Returns a whole command, which runs as it stands in the project's examples folder. */
function exampleOf(step: Step): string {
  if (step.example.startsWith('tidegraph ')) return step.example;
  const words = ['tidegraph run payments.csv --vertices people.csv', ...prerequisitesOf(step), step.name, step.example];
  return words.filter(Boolean).join(' ');
}

function inTwoColumns(entries: readonly Entry[]): string {
  const width = Math.max(...entries.map(({ term }) => term.length));
  return entries.map(({ term, meaning }) => `  ${term.padEnd(width)}  ${meaning}\n`).join('');
}

/** Returns the text of `tidegraph help STEP`. */
export function stepHelp(step: Step): string {
  const options = optionEntries(step);
  const paragraphs = [`Usage: ${usageOf(step)}\n`, `${step.summary}\n`];
  if (options.length > 0) paragraphs.push(`Options:\n${inTwoColumns(options)}`);
  paragraphs.push(`Example:\n  ${exampleOf(step)}\n`);
  return paragraphs.join('\n');
}

const firstSentence = (text: string): string => text.split('. ')[0].replace(/\.$/, '');

/** Returns a line for each step, by family. It ends the help of each command that takes a chain. */
export function stepList(): string {
  const lists = Object.entries(families).map(([family, steps]) => {
    const entries = steps.map(({ name, summary }) => ({ term: name, meaning: firstSentence(summary) }));
    return `${family}:\n${inTwoColumns(entries)}`;
  });
  return `\n${lists.join('\n')}\n\`tidegraph help STEP\` gives a step's options and an example.`;
}

function markdownTable(entries: readonly Entry[]): string {
  const rows = entries.map(({ term, meaning }) => {
    const code = `\`${term.replaceAll('|', '\\|')}\``;
    return `| ${code} | ${meaning.replaceAll('*', '\\*')} |\n`;
  });
  return `| Option | Meaning |\n| --- | --- |\n${rows.join('')}`;
}

function markdownSection(step: Step): string {
  const options = optionEntries(step);
  const paragraphs = [`### ${step.name}\n`, `${step.summary}\n`];
  if (options.length > 0) paragraphs.push(markdownTable(options));
  paragraphs.push(`\`\`\`sh\n${exampleOf(step)}\n\`\`\`\n`);
  return paragraphs.join('\n');
}

const REFERENCE_OPENING = `# Steps

A query is a chain of steps joined by \`then\`. A chain that ends in a graph, or meets a table step, stands for its
\`vertices\`. Algorithms [flatten](model.md#flattening) the graph first. An option marked \`...\` can be repeated. On the wire
and in the library, \`--to-dst\` is \`toDst\`. The examples run in the \`examples\` folder.

\`tidegraph help --markdown\` prints this page.
`;

/** Returns the text of docs/steps.md. */
export function referencePage(): string {
  const sections = [REFERENCE_OPENING];
  for (const [family, steps] of Object.entries(families)) {
    sections.push(`## ${family}\n`, ...steps.map(markdownSection));
  }
  return sections.join('\n');
}
