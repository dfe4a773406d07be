#!/usr/bin/env node
import { availableParallelism } from 'node:os';
import { bootAhead } from '../../supervisors/worker-thread.ts';

const words = process.argv.slice(2);
// Workers boot while the rest of the command line loads. A few only, since the flags may ask for fewer than the cores.
if (words[0] === 'run') bootAhead(Math.min(availableParallelism(), 4));
const { main } = await import('./program.ts');
process.exitCode = await main(words);
