/** `tidegraph inspect`: reads files as a load would, stores nothing, and says what it found. */
import { Command } from 'commander';
import { loadOptions } from '../client/load.ts';
import { widen } from '../columns/cast.ts';
import type { ValueType } from '../columns/column.ts';
import { plural } from '../columns/errors.ts';
import { formatTime } from '../columns/time.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { zoneNamed } from '../formats/events/date-format.ts';
import type { ReadOptions } from '../formats/events/options.ts';
import type { Sheet } from '../formats/events/raw-table.ts';
import type { Meaning } from '../formats/events/roles.ts';
import type { Clock } from '../formats/events/time-reader.ts';
import { BadRows } from '../formats/read/bad-rows.ts';
import { displayName } from '../formats/read/bytes/open.ts';
import { type Source, sourcesOf } from '../formats/read/inputs.ts';
import { onlyOnce, Reading } from '../formats/read/reading.ts';
import { writeOut } from '../formats/write/destination.ts';
import { alignUnder } from '../formats/write/formats.ts';
import { printable } from '../formats/write/printable.ts';
import type { Batch, RowKind } from '../graph/stored/batch.ts';
import { addInputFlags, inputOf } from './input-flags.ts';

const SHOWN = { rows: 5, badRows: 10, characters: 32 };

function tableText(header: readonly string[], rows: readonly string[][]): string {
  const [names, ...cells] = [header, ...rows].map((row) => row.map(printable));
  const [top, line] = alignUnder(names, cells, []);
  return `${top}${cells.map((row) => `${line(row)}\n`).join('')}`;
}

function firstRowsOf({ roles, properties, rowCount }: Sheet): string {
  const columns = [...roles, ...properties];
  const cut = (text: string): string => (text.length > SHOWN.characters ? `${text.slice(0, SHOWN.characters)}…` : text);
  const rows = Array.from({ length: Math.min(rowCount, SHOWN.rows) }, (_, row) =>
    columns.map(([, cells]) => cut(cells.text(row) ?? '')),
  );
  return tableText(
    columns.map(([name]) => name),
    rows,
  );
}

class Tally {
  readonly types = new Map<string, ValueType>();
  readonly counts = new Map<RowKind, number>();
  first = Infinity;
  last = -Infinity;

  add({ rows }: Batch): void {
    for (const { kind, count, properties, start, end } of rows) {
      if (count > 0) this.counts.set(kind, (this.counts.get(kind) ?? 0) + count);
      for (const [name, { values }] of properties)
        this.types.set(name, widen(this.types.get(name) ?? 'null', values.type));
      for (const times of [start, end])
        for (const time of times ?? [])
          if (Number.isFinite(time)) [this.first, this.last] = [Math.min(this.first, time), Math.max(this.last, time)];
    }
  }
}

async function inspect(source: Source, options: ReadOptions): Promise<string> {
  const [facts, meanings, samples] = [
    new Map([['file', displayName(String(source.input))]]),
    new Map<string, Meaning>(),
    new Map<unknown, string>(),
  ];
  const [notices, faults, tally]: [string[], string[], Tally] = [[], [], new Tally()];
  const badRows = new BadRows(
    true,
    (text) => faults.length < SHOWN.badRows && faults.push(text.replace(/^skipped /, '')),
  );
  const witness = { fact: facts.set.bind(facts), column: meanings.set.bind(meanings) };
  const reading = new Reading(
    [source],
    options,
    badRows,
    onlyOnce((text) => notices.push(text)),
    { witness },
  );
  const clock: Clock = { kind: 'none', zone: zoneNamed(options.zone) };
  try {
    for await (const { sheet, batch } of reading.pieces(clock)) {
      if (sheet.rowCount > 0 && !samples.has(sheet.kind)) samples.set(sheet.kind, firstRowsOf(sheet));
      if (sheet.direction) facts.set('direction', sheet.direction);
      tally.add(batch);
    }
  } finally {
    reading.close();
  }
  const shown = clock.kind === 'dated' ? formatTime : String;
  facts.set('rows', [...tally.counts].map(([kind, count]) => plural(count, `${kind} row`)).join(', ') || 'none');
  facts.set(
    'time',
    tally.first > tally.last ? 'none' : `${clock.kind}, from ${shown(tally.first)} to ${shown(tally.last)}`,
  );
  if (badRows.skipped > 0) facts.set('bad rows', `${badRows.skipped}, so a load needs --skip-bad-rows`);
  const roleType = (role: string): string =>
    /^(time|start|end)$/.test(role) ? (clock.kind === 'dated' ? 'time' : 'ticks') : role === 'op' ? 'text' : 'id';
  const columns = [...meanings].map(([name, meaning]) =>
    'role' in meaning
      ? [name, meaning.role, roleType(meaning.role)]
      : [
          name,
          meaning.property === name ? 'property' : `property ${meaning.property}`,
          tally.types.get(meaning.property) ?? 'null',
        ],
  );
  const lines = (texts: readonly string[]): string => texts.map((text) => `${printable(text)}\n`).join('');
  return [
    lines([...facts].map(([name, value]) => name.padEnd(11) + value)),
    tableText(['column', 'role', 'type'], columns),
    ...samples.values(),
    lines([...notices.map((text) => `notice: ${text}`), ...faults.map((text) => `bad row: ${text}`)]),
  ]
    .filter(Boolean)
    .join('\n');
}

export function inspectCommand(): Command {
  const command = new Command('inspect').description(
    'show how files would be read: format, columns, roles, types and times',
  );
  return addInputFlags(command).action(async (files: string[]) => {
    const { edges, vertices, onProgress: _, ...given } = inputOf(command, files, 'tidegraph inspect edges.csv');
    const options = checkOptions(loadOptions, given);
    for (const [at, source] of (await sourcesOf(vertices, edges)).entries())
      await writeOut(`${at > 0 ? '\n' : ''}${await inspect(source, options)}`);
  });
}
