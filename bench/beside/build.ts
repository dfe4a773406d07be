/** One build of tidegraph, this one or another, as the comparison of builds drives it. */
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Library from 'tidegraph';

export interface Build {
  /** The path of its command. */
  readonly command: string;
  readonly library: typeof Library;
}

/** `folder` is a checkout in which `npm run build` has been run. */
export async function openBuild(folder: string): Promise<Build> {
  const library = await import(pathToFileURL(join(folder, 'dist/index.js')).href);
  return { command: join(folder, 'dist/cli.js'), library };
}

/** Something to time. Both builds must give the same answer. */
export type Work = () => Promise<unknown>;

/** Some work that shares a setting, such as a loaded graph. */
export interface Setting {
  readonly work: Readonly<Record<string, Work>>;
  close(): Promise<void>;
}

export type OpenSetting = (build: Build) => Promise<Setting>;
