/** A watcher of a view that checks each change as it applies it. */
import { expect } from 'vitest';
import { asBag } from './cluster.ts';
import { eventually } from './processes.ts';

/** Applies changes to a bag of rows, and fails on the removal of a row that it does not have. */
export function follow(changes) {
  const counts = new Map();
  const versions = [];
  const rows = () => [...counts].flatMap(([row, count]) => Array(count).fill(row)).sort();
  let failure;
  (async () => {
    for await (const { version, added, removed, more } of changes) {
      for (const row of asBag(removed)) {
        if (!counts.get(row)) throw new Error(`version ${version} removes ${row}, which is not there`);
        counts.set(row, counts.get(row) - 1);
      }
      for (const row of asBag(added)) counts.set(row, (counts.get(row) ?? 0) + 1);
      if (!more) versions.push(version);
    }
  })().catch((error) => (failure = error));
  return {
    versions,
    failure: () => failure,
    async reaches(expected) {
      const expectedBag = asBag(expected);
      await eventually(() => {
        if (failure) return;
        expect(versions).not.toEqual([]);
        expect(rows()).toEqual(expectedBag);
      });
      if (failure) throw failure;
      expect(versions).toEqual([...new Set(versions)].sort((a, b) => a - b));
    },
  };
}
