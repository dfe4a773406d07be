/** What the path of `--out` asks for. Its extension names the format, and a path with none is a folder. */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { InputError } from '../columns/errors.ts';
import { DESCRIPTION_FILE } from '../formats/description.ts';
import { checkWritable } from '../formats/write/destination.ts';

const TABLE_FORMATS = ['csv', 'jsonl', 'parquet'] as const;
const FILE_FORMATS = [...TABLE_FORMATS, 'graphml', 'gexf'] as const;
const EXPORTED_FILE = /^(graph\.json|(vertices|edges)\.(csv|jsonl))$/;

export type OutputFormat = (typeof FILE_FORMATS)[number] | 'folder';

/** Whether the format holds a whole graph, and not one table. */
export const holdsGraph = (format: OutputFormat): boolean => !TABLE_FORMATS.some((name) => name === format);

/** A folder is only ever replaced if it is empty, or holds an earlier export and nothing else. */
function mayReplaceFolder(path: string): boolean {
  if (resolve(path) === process.cwd()) return false;
  const names = existsSync(path) ? readdirSync(path) : [];
  return names.length === 0 || (names.includes(DESCRIPTION_FILE) && names.every((name) => EXPORTED_FILE.test(name)));
}

/** Returns the format, and checks that the path can be written, so that this is known before any work is done. */
export function formatOfPath(path: string): OutputFormat {
  const extension = path.endsWith('/') ? '' : extname(path);
  const format = FILE_FORMATS.find((name) => `.${name}` === extension.toLowerCase());
  if (format) {
    checkWritable('--out', path);
    return format;
  }

  const meansFolder = existsSync(path) ? statSync(path).isDirectory() : extension === '';
  if (!meansFolder) {
    const extensions = FILE_FORMATS.map((name) => `.${name}`).join(', ');
    const remedy = `End it in ${extensions}, or in / for a new folder`;
    throw new InputError(`--out: the name ${path} does not say which format to write. ${remedy}`);
  }
  if (!mayReplaceFolder(path)) {
    throw new InputError(`--out: the folder ${path} is in use for other things. Name a new one`);
  }
  checkWritable('--out', resolve(path), { mayBeFolder: true });
  return 'folder';
}
