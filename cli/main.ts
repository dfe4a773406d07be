#!/usr/bin/env node
import { availableParallelism } from 'node:os';
import { bootAhead } from '../supervisors/embedded/worker-thread.ts';

const words = process.argv.slice(2);
// Anyone on the machine can read a process's arguments. Setting its title overwrites them.
const hidden = words
  .map((word, at) => (/^--(http-)?token$/.test(words[at - 1]) ? '*' : word.replace(/^(--(?:http-)?token=).+/s, '$1*')))
  .map((word, at) =>
    words[at - 1] === '--nats' || word.startsWith('--nats=')
      ? word.replace(/(^(?:--nats=)?(?:\w+:\/\/)?).*@/s, '$1*@')
      : word,
  );
if (String(hidden) !== String(words)) process.title = ['tidegraph', ...hidden].join(' ');
// Workers boot while the rest of the command line loads. A few only, since the flags may ask for fewer than the cores.
if (words[0] === 'run') bootAhead(Math.min(availableParallelism(), 4));
const { main } = await import('./program.ts');
process.exitCode = await main(words);
// The NATS client leaves its socket open after a server has failed to greet it.
if (process.exitCode) setTimeout(() => process.exit(), 500).unref();
