/** From what users name, which may be folders and patterns, to single inputs. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError } from '../../columns/errors.ts';
import { DESCRIPTION_FILE, readDescription } from '../description.ts';
import type { Described, FileKind } from '../events/options.ts';

/** A path, `-` for standard input, or rows as objects. */
export type Input = string | Iterable<object> | AsyncIterable<object>;
export type Inputs = Input | readonly string[];

export interface Source {
  readonly input: Input;
  readonly kind: FileKind;
  readonly described?: Described;
}

const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

/** For the files of a folder that we wrote, also when they are named one by one. */
function descriptionBeside(path: string): Described | undefined {
  const file = join(dirname(path), DESCRIPTION_FILE);
  const text =
    /^(vertices|edges)\.(csv|jsonl)(\.gz)?$/.test(basename(path)) && existsSync(file) && !isFolder(file)
      ? readFileSync(file, 'utf8')
      : '';
  return /^\s*\{\s*"tidegraph"/.test(text) ? readDescription(text, file) : undefined;
}

/** A folder holds a graph's two files, or else parts of one table, as Spark writes them. */
function inFolder(folder: string, kind: FileKind): Source[] {
  const names = readdirSync(folder)
    .filter((name) => !/^[._]/.test(name) && !isFolder(join(folder, name)))
    .sort();
  const pair = names.filter((name) => /^(vertices|nodes|edges)\./i.test(name));
  const chosen = pair.length > 0 ? pair : names.filter((name) => /^part-|\.parquet$/.test(name));
  if (chosen.length === 0)
    throw new InputError(
      `${folder}: this is a folder with no file named edges, vertices or part-…. Name the files in it`,
    );
  return chosen.map((name) => ({
    input: join(folder, name),
    kind: pair.length === 0 ? kind : /^e/i.test(name) ? 'edge' : 'vertex',
  }));
}

async function expanded(input: Input, kind: FileKind): Promise<Source[]> {
  if (typeof input !== 'string' || input === '-') return [{ input, kind }];
  if (isFolder(input)) return inFolder(input, kind);
  if (existsSync(input) || !/[*?[{]/.test(input)) return [{ input, kind }];
  const paths = await (await import('tinyglobby')).glob(input, {
    absolute: input.startsWith('/'),
    expandDirectories: false,
  });
  if (paths.length === 0) throw new InputError(`${input}: no file matches. Check the pattern`);
  return paths.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).map((path) => ({ input: path, kind }));
}

function listed(given?: Inputs): Input[] {
  if (given === undefined) return [];
  if (typeof given !== 'string' && !(Symbol.iterator in Object(given) || Symbol.asyncIterator in Object(given)))
    throw new InputError('edges and vertices each take a path, a list of paths, or rows as an iterable of objects');
  return Array.isArray(given) && given.length > 0 && given.every((item) => typeof item === 'string')
    ? given
    : [given as Input];
}

/** Vertices come first, so that `by:PROPERTY` has placed a vertex before its edges follow it. */
export async function sourcesOf(vertices?: Inputs, edges?: Inputs): Promise<Source[]> {
  const all = (
    await Promise.all([
      ...listed(vertices).map((input) => expanded(input, 'vertex')),
      ...listed(edges).map((input) => expanded(input, 'edge')),
    ])
  ).flat();
  if (all.length === 0) throw new InputError('there is nothing to load. Give edges, vertices or both');
  if (all.filter(({ input }) => input === '-').length > 1)
    throw new InputError('standard input can be read only once. Give the other input as a file');
  return all
    .map((source) => ({
      ...source,
      described: typeof source.input === 'string' ? descriptionBeside(source.input) : undefined,
    }))
    .sort((a, b) => Number(a.kind === 'edge') - Number(b.kind === 'edge'));
}
