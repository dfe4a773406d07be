/**
 * The entries of a workbook have no fixed names. Each entry has a list of relationships that leads to the others:
 * that of `xl/workbook.xml` is `xl/_rels/workbook.xml.rels`, and that of the whole archive is `_rels/.rels`.
 */
import { posix } from 'node:path';
import { unescape as decodePercents } from 'node:querystring';
import type { Archive } from './archive.ts';

interface Relationship {
  readonly id?: string;
  /** The last word of its type, such as `styles`. That is the same in the strict and the transitional standard. */
  readonly type: string;
  readonly entry: string;
}

export class Relationships {
  private constructor(private readonly all: readonly Relationship[]) {}

  /** Reads the relationships of an entry, or for `''` those of the archive. */
  static async of(archive: Archive, source: string): Promise<Relationships> {
    const folder = posix.dirname(source);
    const all: Relationship[] = [];
    await archive.load(posix.join(folder, '_rels', `${posix.basename(source)}.rels`), ({ attributes }) => {
      const { Id: id, Type: type = '', Target: target } = attributes;
      if (target === undefined) return;
      const path = posix.resolve('/', folder, target.replaceAll('\\', '/')).slice(1);
      all.push({ id, type: posix.basename(type), entry: archive.has(path) ? path : decodePercents(path) });
    });
    return new Relationships(all);
  }

  withId(id: string | undefined): Relationship | undefined {
    return this.all.find((relationship) => relationship.id === id);
  }

  entryOfType(type: string): string | undefined {
    return this.all.find((relationship) => relationship.type === type)?.entry;
  }
}
