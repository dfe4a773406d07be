/** Follows the remedy in a notice as a user would, by pasting its flags into a shell. */
import { execFileSync } from 'node:child_process';

/** Returns the library's options for the flags that end the message. */
export function optionsAdvisedBy(message) {
  const flags = message.slice(message.lastIndexOf('add --') + 'add '.length);
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${flags}`], { encoding: 'utf8' })
    .trimEnd()
    .split('\n');
  const options = {};
  for (const [at, word] of words.entries()) {
    if (!word.startsWith('--')) continue;
    const name = word.slice('--'.length).replace(/-(\w)/g, (_, letter) => letter.toUpperCase());
    const next = words[at + 1];
    const value = next === undefined || next.startsWith('--') ? true : next;
    options[name] = /^(set|vertexSet)$/.test(name) ? [...(options[name] ?? []), value] : value;
  }
  return options;
}
