/** `tidegraph inspect`: reads files as a load would, stores nothing, and says what it found. It needs no cluster. */
import { Command } from 'commander';
import { loadOptions } from '../client/load.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { zoneNamed } from '../formats/events/date-format.ts';
import type { ReadOptions } from '../formats/events/options.ts';
import type { TimeBasis } from '../formats/events/time-reader.ts';
import { withoutRepeats } from '../formats/notices.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { nameOfSource, type Source, sourcesOf } from '../formats/read/inputs.ts';
import { Reading } from '../formats/read/reading.ts';
import { writeOut } from '../formats/write/destination.ts';
import { type DeclaredTypes, declaredTypesOf } from '../graph/stored/declarations.ts';
import { FileReport } from './file-report.ts';
import { addInputFlags, loadOptionsOf } from './input-flags.ts';

async function inspect(
  source: Source,
  options: ReadOptions & { undirected?: boolean },
  declaredTypes: DeclaredTypes,
): Promise<string> {
  const report = new FileReport(nameOfSource(source));
  // Bad rows are always skipped here, so that the whole file is seen.
  const badRows = new BadRows(true, (text) => report.addBadRow(text.replace(/^skipped /, '')));
  const notify = withoutRepeats((text) => report.addNotice(text));
  const reading = new Reading([source], options, badRows, notify, { observer: report });
  const timeBasis: TimeBasis = { kind: 'none', zone: zoneNamed(options.zone) };
  try {
    const batches = reading.batches(timeBasis, declaredTypes, { isUndirected: options.undirected });
    for await (const { table, batch } of batches) report.addBatch(table, batch);
  } finally {
    reading.close();
  }
  return report.toText(timeBasis.kind);
}

export function inspectCommand(): Command {
  const command = new Command('inspect').description(
    'show how files would be read: format, columns, roles, types and times',
  );
  return addInputFlags(command).action(async (files: string[]) => {
    const { edges, vertices, onProgress, ...unchecked } = loadOptionsOf(command, files, 'tidegraph inspect edges.csv');
    const options = checkOptions(loadOptions, unchecked);
    const sources = await sourcesOf(vertices, edges);
    for (const [at, source] of sources.entries()) {
      const gap = at > 0 ? '\n' : '';
      await writeOut(gap + (await inspect(source, options, declaredTypesOf(options))));
    }
  });
}
