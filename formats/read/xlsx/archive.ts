/** An xlsx file as what it is underneath: a zip archive of XML files, which are called its entries here. */
import { promisify } from 'node:util';
import yauzl, { type Entry, type Options, type ZipFile } from 'yauzl';
import { InputError } from '../../../columns/errors.ts';
import { parseXml, type XmlElement } from '../xml/parser.ts';

/** The limit for an entry whose content is held in memory. A small archive can unpack to any size. */
const MAX_LOADED_BYTES = 512 << 20;

type OnClose = (element: XmlElement) => void;

export class Archive {
  private constructor(
    private readonly zip: ZipFile,
    /** By their names in small letters, since letter case does not count in a workbook. */
    private readonly entries: ReadonlyMap<string, Entry>,
    /** What messages call the archive. */
    private readonly file: string,
  ) {}

  static async open(path: string, file: string): Promise<Archive> {
    const openZip = promisify<string, Options, ZipFile>(yauzl.open);
    const zip = await openZip(path, { autoClose: false });
    const entries = new Map<string, Entry>();
    await new Promise((resolve, reject) => {
      zip.on('entry', (entry: Entry) => entries.set(entry.fileName.toLowerCase(), entry));
      zip.on('end', resolve);
      zip.on('error', reject);
    });
    return new Archive(zip, entries, file);
  }

  has(name: string): boolean {
    return this.entries.has(name.toLowerCase());
  }

  /** Calls `onClose` for each element of an entry, and yields after each chunk. A missing entry has no elements. */
  async *stream(name: string, onClose: OnClose): AsyncGenerator<void> {
    const entry = this.entries.get(name.toLowerCase());
    if (!entry) return;
    yield* parseXml(await this.zip.openReadStreamPromise(entry), `${this.file}, ${name}`, { onClose });
  }

  /** Does the same in one go. */
  async scan(name: string, onClose: OnClose): Promise<void> {
    for await (const _ of this.stream(name, onClose)) {
      // Nothing is passed on between chunks.
    }
  }

  /** Scans an entry for a caller that keeps what it finds, and so refuses one that is too large. */
  async load(name: string, onClose: OnClose): Promise<void> {
    const size = this.entries.get(name.toLowerCase())?.uncompressedSize ?? 0;
    if (size > MAX_LOADED_BYTES) {
      throw new InputError(`${this.file}: ${name} is larger than ${MAX_LOADED_BYTES >> 20} MiB. Save the sheet as CSV`);
    }
    await this.scan(name, onClose);
  }

  close(): void {
    this.zip.close();
  }
}
