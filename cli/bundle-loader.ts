/**
 * Loads the CommonJS files of the command's bundle as Node would, but compiles them through the code cache.
 *
 * A script that comes from a cache cannot use `import()`. So the build turns each of those into a call of
 * `importModule` (tsdown.config.ts), which this file supplies.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { CodeCache } from './code-cache.ts';

const WRAPPER_START = Buffer.from('(function (exports, require, module, __filename, __dirname, importModule) {');
const WRAPPER_END = Buffer.from('\n})');

const importModule = (specifier: string): Promise<unknown> => import(specifier);

export class BundleLoader {
  private readonly modules = new Map<string, { exports: unknown }>();
  private readonly folder: string;
  private readonly requirePackage: (name: string) => unknown;

  /** `entryUrl` is that of a file in the bundle's folder. */
  constructor(
    entryUrl: string,
    private readonly cache: CodeCache,
  ) {
    this.folder = dirname(fileURLToPath(entryUrl));
    this.requirePackage = createRequire(entryUrl);
  }

  /** Returns the exports of a file of the bundle, such as `./command.cjs`, or of a package. */
  readonly require = (specifier: string): unknown => {
    if (!specifier.startsWith('./')) return this.requirePackage(specifier);
    const path = join(this.folder, specifier);
    const known = this.modules.get(path);
    if (known) return known.exports;

    const script = this.cache.compile(path, Buffer.concat([WRAPPER_START, readFileSync(path), WRAPPER_END]));
    const module = { exports: {} };
    // It is listed before it runs, in case it is required again meanwhile.
    this.modules.set(path, module);
    script.runInThisContext()(module.exports, this.require, module, path, this.folder, importModule);
    return module.exports;
  };
}
