#!/usr/bin/env node
/**
 * The entry of the command `tidegraph`. The command itself, which begins in command.ts, is bundled apart as CommonJS,
 * since Node 20 can keep the compiled code of scripts, but not that of ES modules. This file only loads that bundle.
 */
import { BundleLoader } from './bundle-loader.ts';
import { CodeCache } from './code-cache.ts';

const cache = new CodeCache(import.meta.url);
const bundle = new BundleLoader(import.meta.url, cache);
const { runCommandLine } = bundle.require('./command.cjs') as typeof import('./command.ts');

await runCommandLine(process.argv.slice(2));
// A command that has failed has compiled little of what the next one needs.
if (!process.exitCode) cache.save();
