/** What the command offers, read from its help: commands, arguments, flags, choices, defaults and variables. */
import { tidegraph } from '../support/command.ts';

/** An entry of help starts with two spaces, and goes on in lines that are indented further. */
const entriesOf = (help) => help.replace(/\n {3,}/g, '  ').match(/^ {2}\S.*/gm) ?? [];

/** Splits an entry into what is typed, such as "-V, --version", and its description. */
function partsOf(entry) {
  const [typed, ...description] = entry.trim().split(/ {2,}/);
  return { typed, description: description.join(' ') };
}

function factsOfFlag(command, { typed, description }) {
  const [long] = typed.match(/--[\w-]+/);
  const placeholder = typed.match(/<(.*)>/)?.[1];
  const short = typed.match(/^-\w/)?.[0];
  const variable = description.match(/env: (\w+)/)?.[1];
  const preset = description.match(/default: ("[^"]*"|[^,)]+)/)?.[1];
  const listed = description.match(/choices: ((?:"[^"]*"(?:, )?)+)/)?.[1].match(/[^", ]+/g);
  const choices = listed ?? (placeholder?.includes('|') ? placeholder.split('|') : []);
  const facts = [
    placeholder ? 'takes a value' : 'is a switch',
    short && `is also ${short}`,
    variable && `is also $${variable}`,
    preset && `defaults to ${preset}`,
    ...choices.map((choice) => `may be ${choice}`),
  ];
  return facts.filter(Boolean).map((fact) => `${command} ${long} ${fact}`);
}

function subcommandsOf(help) {
  const section = help.match(/^Commands:\n((?: .*\n)+)/m)?.[1] ?? '';
  return entriesOf(section).map((entry) => {
    const [name, ...words] = partsOf(entry).typed.split(' ');
    return { name, operands: words.filter((word) => word !== '[options]') };
  });
}

/** `path` is the words that name a command, such as ['view', 'create']. */
export async function commandFacts(path = []) {
  const command = ['tidegraph', ...path].join(' ');
  const { stdout: help } = await tidegraph([...path, '--help']);
  const flags = entriesOf(help)
    .map(partsOf)
    .filter(({ typed }) => typed.startsWith('-'));
  const facts = flags.flatMap((flag) => factsOfFlag(command, flag));
  for (const { name, operands } of subcommandsOf(help)) {
    facts.push(`${command} ${name}`);
    facts.push(...operands.map((operand, at) => `${command} ${name} has argument ${at + 1} ${operand}`));
    // The `help` within a command has no help of its own.
    if (name !== 'help' || path.length === 0) facts.push(...(await commandFacts([...path, name])));
  }
  return facts;
}

/** How each step's options are spelled in a chain of words. */
export async function stepFlagFacts() {
  const { stdout: reference } = await tidegraph(['help', '--markdown']);
  const [, ...sections] = reference.split(/^### /m);
  return sections.flatMap((section) => {
    const [step] = section.split('\n');
    const spellings = [...section.matchAll(/^\| `([\w-]+)[^`]*?(\.\.\.)?`/gm)];
    return [
      step,
      ...spellings.flatMap(([, word, dots]) => [`${step} ${word}`, ...(dots ? [`${step} ${word} repeats`] : [])]),
    ];
  });
}
