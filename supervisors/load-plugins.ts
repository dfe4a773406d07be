/** Imports the user's plugin modules. Every node does so for itself, from its own disk: code never crosses the wire. */

import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { InputError, messageOf } from '../columns/errors.ts';
import { combinePlugins, type Plugins } from '../engine/plugins.ts';

/** Returns the file with what it exports, whether by name or within a default export. */
async function importPlugin(file: string): Promise<[string, unknown]> {
  if (!existsSync(file)) throw new InputError(`the plugin ${file} does not exist. Check the path`);
  try {
    const module = await import(pathToFileURL(file).href);
    return [file, { ...module.default, ...module }];
  } catch (cause) {
    throw new InputError(`the plugin ${file} cannot be loaded: ${messageOf(cause)}`, { cause });
  }
}

export const loadPlugins = async (files: readonly string[]): Promise<Plugins> =>
  combinePlugins(await Promise.all(files.map(importPlugin)));
