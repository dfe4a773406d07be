/**
 * Keeps the bytecode that V8 has compiled for the command, so that the next command need not parse its source again.
 * It lies in the user's cache folder, with one file for each script:
 *
 *     | CRC-32 of the source and then the bytecode (4 bytes) | bytecode |
 *
 * V8 runs whatever bytecode it is given, if its own version, its flags and the source's length match. So a file is used
 * only if its checksum fits the present source, and if nobody but this user can have written it. The cache only saves
 * time: where it cannot be read or written, the command compiles its source, and says nothing.
 */
import { isAscii } from 'node:buffer';
import {
  closeSync,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const CHECKSUM_BYTES = 4;
const WRITABLE_BY_OTHERS = 0o022;
/** The bytecode of another install or version of Node is removed once it is this old. */
const MAX_AGE_MS = 30 * 24 * 60 * 60 * 1000;

interface CompiledScript {
  readonly script: Script;
  readonly cacheFile: string;
  readonly sourceChecksum: number;
}

/** Returns undefined if the user wants no cache, or has no place for one. */
function folderFor(installUrl: string): string | undefined {
  // Without user ids, as on Windows, there is no telling who wrote a file.
  if (process.env.NODE_DISABLE_COMPILE_CACHE || !process.geteuid) return undefined;
  try {
    const root = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
    const name = `${process.version}-${cachedDataVersionTag()}-${crc32(installUrl)}`;
    return isAbsolute(root) ? join(root, 'tidegraph', 'code', name) : undefined;
  } catch {
    return undefined;
  }
}

const isOwn = ({ uid }: Stats): boolean => uid === process.geteuid?.();

function readIfOwn(path: string): Buffer | undefined {
  const file = openSync(path, 'r');
  try {
    const stats = fstatSync(file);
    return isOwn(stats) && (stats.mode & WRITABLE_BY_OTHERS) === 0 ? readFileSync(file) : undefined;
  } finally {
    closeSync(file);
  }
}

function readBytecode(cacheFile: string, sourceChecksum: number): Buffer | undefined {
  try {
    const bytes = readIfOwn(cacheFile);
    if (!bytes) return undefined;
    const bytecode = bytes.subarray(CHECKSUM_BYTES);
    return bytes.readUInt32LE() === crc32(bytecode, sourceChecksum) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

/** The file appears whole or not at all, since other commands may be reading it. */
function writeBytecode({ script, cacheFile, sourceChecksum }: CompiledScript): void {
  const bytecode = script.createCachedData();
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE(crc32(bytecode, sourceChecksum));

  const partial = `${cacheFile}.${process.pid}.partial`;
  try {
    writeFileSync(partial, Buffer.concat([checksum, bytecode]), { mode: 0o600, flag: 'wx' });
    renameSync(partial, cacheFile);
  } finally {
    rmSync(partial, { force: true });
  }
}

const nearestExisting = (path: string): string => (existsSync(path) ? path : nearestExisting(dirname(path)));

/** Node's own recursive `mkdir` never returns where a folder cannot be made although its parent exists, as in /proc. */
function makeFolder(path: string): void {
  if (existsSync(path)) return;
  makeFolder(dirname(path));
  mkdirSync(path, { mode: 0o700 });
}

function removeOldNeighbours(folder: string): void {
  for (const name of readdirSync(dirname(folder))) {
    const neighbour = join(dirname(folder), name);
    const isOld = Date.now() - statSync(neighbour).mtimeMs > MAX_AGE_MS;
    if (isOld && /^v\d.*-\d+-\d+$/.test(name)) rmSync(neighbour, { recursive: true, force: true });
  }
}

export class CodeCache {
  private readonly folder?: string;
  /** It stands for V8's version and flags. Bytecode is good only under the flags with which it was saved. */
  private readonly versionTag = cachedDataVersionTag();
  private readonly compiled: CompiledScript[] = [];
  private hasMissed = false;

  /** Each install has a folder of its own, so that two of them do not keep replacing each other's files. */
  constructor(installUrl: string) {
    this.folder = folderFor(installUrl);
  }

  compile(path: string, source: Buffer): Script {
    const text = source.toString(isAscii(source) ? 'latin1' : 'utf8');
    const folder = this.usableFolder();
    if (!folder) return new Script(text, { filename: path });

    const cacheFile = join(folder, `${basename(path)}.bytecode`);
    const sourceChecksum = crc32(source);
    const cachedData = readBytecode(cacheFile, sourceChecksum);
    const script = new Script(text, { filename: path, cachedData });
    if (!cachedData || script.cachedDataRejected) this.hasMissed = true;
    this.compiled.push({ script, cacheFile, sourceChecksum });
    return script;
  }

  /**
   * Call this when the work is done, since V8 compiles a function only when it is first called. If one script was not
   * in the cache, this is a new kind of command, which has also called new functions of the others. So all are saved.
   */
  save(): void {
    const folder = this.usableFolder();
    if (!folder || !this.hasMissed) return;
    try {
      // Under `sudo` the home may be another user's, who could not use or remove what is made there.
      if (!isOwn(statSync(nearestExisting(folder)))) return;
      makeFolder(folder);
      for (const script of this.compiled) writeBytecode(script);
      removeOldNeighbours(folder);
    } catch {
      // The folder is read-only, or the disk is full.
    }
  }

  private usableFolder(): string | undefined {
    return cachedDataVersionTag() === this.versionTag ? this.folder : undefined;
  }
}
