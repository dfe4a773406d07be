/** The first stage of reading: from what users name, which may be folders and patterns, to single sources. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError } from '../../columns/errors.ts';
import { DESCRIPTION_FILE, type GraphDescription, parseDescription } from '../description.ts';
import type { FileKind } from '../events/role-names.ts';

/** A path, `-` for standard input, or rows as objects. */
export type Input = string | Iterable<object> | AsyncIterable<object>;
export type Inputs = Input | readonly string[];

/** One file, standard input, or one iterable of objects. */
export interface Source {
  readonly input: Input;
  readonly kind: FileKind;
  readonly description?: GraphDescription;
}

export const displayName = (path: string): string => (path === '-' ? 'standard input' : path);

/** Returns what messages call a source. */
export function nameOfSource({ input, kind }: Source): string {
  if (typeof input === 'string') return displayName(input);
  return kind === 'edge' ? 'edges' : 'vertices';
}

const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

/** Finds the description of a file in an exported folder. It applies also when such files are named one by one. */
function descriptionBeside(input: Input): GraphDescription | undefined {
  if (typeof input !== 'string' || !/^(vertices|edges)\.(csv|jsonl)(\.gz)?$/.test(basename(input))) return undefined;
  const file = join(dirname(input), DESCRIPTION_FILE);
  if (!existsSync(file) || isFolder(file)) return undefined;

  const text = readFileSync(file, 'utf8');
  // Other tools write files of that name too.
  const isOurs = /^\s*\{\s*"tidegraph"/.test(text);
  return isOurs ? parseDescription(text, file) : undefined;
}

/** A folder holds a graph's vertex and edge files, or else one table in several files, as Spark writes them. */
function sourcesInFolder(folder: string, kind: FileKind): Source[] {
  const names = readdirSync(folder)
    .filter((name) => !/^[._]/.test(name) && !isFolder(join(folder, name)))
    .sort();

  const graphFiles = names.filter((name) => /^(vertices|nodes|edges)\./i.test(name));
  if (graphFiles.length > 0) {
    return graphFiles.map((name) => ({ input: join(folder, name), kind: /^edges/i.test(name) ? 'edge' : 'vertex' }));
  }
  const tableFiles = names.filter((name) => /^part-|\.parquet$/.test(name));
  if (tableFiles.length > 0) return tableFiles.map((name) => ({ input: join(folder, name), kind }));
  throw new InputError(
    `${folder}: this is a folder with no file named edges, vertices or part-…. Name the files in it`,
  );
}

async function sourcesMatching(pattern: string, kind: FileKind): Promise<Source[]> {
  const { glob } = await import('tinyglobby');
  const paths = await glob(pattern, { absolute: pattern.startsWith('/'), expandDirectories: false });
  if (paths.length === 0) throw new InputError(`${pattern}: no file matches. Check the pattern`);
  paths.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  return paths.map((path) => ({ input: path, kind }));
}

async function expand(input: Input, kind: FileKind): Promise<Source[]> {
  if (typeof input !== 'string' || input === '-') return [{ input, kind }];
  if (isFolder(input)) return sourcesInFolder(input, kind);
  const isPattern = !existsSync(input) && /[*?[{]/.test(input);
  return isPattern ? sourcesMatching(input, kind) : [{ input, kind }];
}

/** An array of strings is several inputs. Any other array is one, and holds rows. */
function asList(inputs?: Inputs): Input[] {
  if (inputs === undefined) return [];
  if (typeof inputs === 'string') return [inputs];
  const isIterable = Symbol.iterator in Object(inputs) || Symbol.asyncIterator in Object(inputs);
  if (!isIterable) {
    throw new InputError('edges and vertices each take a path, a list of paths, or rows as an iterable of objects');
  }
  const arePaths = Array.isArray(inputs) && inputs.length > 0 && inputs.every((item) => typeof item === 'string');
  return arePaths ? inputs : [inputs as Input];
}

/** Returns the sources, vertices first, so that `by:PROPERTY` has placed a vertex before its edges follow it. */
export async function sourcesOf(vertices?: Inputs, edges?: Inputs): Promise<Source[]> {
  const expansions = await Promise.all([
    ...asList(vertices).map((input) => expand(input, 'vertex')),
    ...asList(edges).map((input) => expand(input, 'edge')),
  ]);
  const sources = expansions.flat();
  if (sources.length === 0) throw new InputError('there is nothing to load. Give edges, vertices or both');
  if (sources.filter(({ input }) => input === '-').length > 1) {
    throw new InputError('standard input can be read only once. Give the other input as a file');
  }
  return sources
    .map((source) => ({ ...source, description: descriptionBeside(source.input) }))
    .sort((a, b) => Number(a.kind === 'edge') - Number(b.kind === 'edge'));
}
