/** The blocks of the parts that one worker holds, by graph and version. Blocks are only ever added. They live in memory. */
import type { PartDelta } from '../graph/batch.ts';
import { InputError } from '../graph/errors.ts';

export class PartStore {
  /** For each graph, what each version added. */
  private readonly graphs = new Map<number, PartDelta[][]>();

  append(key: number, version: number, deltas: readonly PartDelta[]): void {
    const versions = this.graphs.get(key) ?? [];
    this.graphs.set(key, versions);
    versions[version] ??= [];
    versions[version].push(...deltas);
  }

  /** Everything up to a version, in the order that it came. */
  read(key: number, version: number): PartDelta[] {
    const versions = this.graphs.get(key);
    if (!versions?.[version]) throw new InputError('the graph was dropped before the query could begin');
    return versions.slice(0, version + 1).flat();
  }

  /** Forgets a version and all later ones. Versions count from 1. */
  discard(key: number, version: number): void {
    if (version <= 1) this.graphs.delete(key);
    else this.graphs.get(key)?.splice(version);
  }
}
