/**
 * The start of the command line, which main.ts loads. It does the two things that cannot wait, and only then imports
 * the rest, in program.ts. Whatever is imported at the top here delays the workers' start.
 */
import { availableParallelism } from 'node:os';
import { bootAhead } from '../supervisors/embedded/worker-thread.ts';
import { seemsToNeedThreads } from './tiny-input.ts';

/** Only a few workers boot ahead, since the flags may ask for fewer than there are cores. */
const MAX_EARLY_WORKERS = 4;
const FORCED_EXIT_MS = 500;

/** Returns a word with `*` in the place of a token, or of the credentials in a URL. */
function maskSecret(word: string, previousWord: string | undefined): string {
  if (previousWord === '--token' || previousWord === '--http-token') return '*';
  const masked = word.replace(/^(--(?:http-)?token=).+/s, '$1*');
  const isServerUrl = previousWord === '--nats' || masked.startsWith('--nats=');
  return isServerUrl ? masked.replace(/(^(?:--nats=)?(?:\w+:\/\/)?).*@/s, '$1*@') : masked;
}

/** Anyone on the machine can read a process's arguments. Setting its title overwrites them. */
function hideSecrets(words: readonly string[]): void {
  const masked = words.map((word, at) => maskSecret(word, words[at - 1]));
  if (masked.some((word, at) => word !== words[at])) process.title = ['tidegraph', ...masked].join(' ');
}

/** Runs the command line, and sets the exit code. */
export async function runCommandLine(words: readonly string[]): Promise<void> {
  hideSecrets(words);
  // Workers boot while the rest of the command line loads.
  if (words[0] === 'run' && seemsToNeedThreads(words)) bootAhead(Math.min(availableParallelism(), MAX_EARLY_WORKERS));

  const { main } = await import('./program.ts');
  process.exitCode = await main(words);
  // The NATS client leaves its socket open after a server has failed to greet it, and that would keep the process
  // alive.
  if (process.exitCode) setTimeout(() => process.exit(), FORCED_EXIT_MS).unref();
}
