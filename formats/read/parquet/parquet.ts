/** Parquet, through DuckDB. For a single chain, only the columns and row groups that it needs are read. */
import type { DuckDBDataChunk } from '@duckdb/node-api';
import { range } from '../../../columns/arrays.ts';
import { numbers, type ValueType, valuesOf } from '../../../columns/column.ts';
import { InputError, messageOf } from '../../../columns/errors.ts';
import { DAY_MS, parseDurationMs, parseTime } from '../../../columns/time.ts';
import { Duck, sqlName, sqlText } from '../../duckdb/database.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Cells, Sheet } from '../../events/raw-table.ts';
import { meaningsOf, type Role } from '../../events/roles.ts';
import { UNIX_UNITS, unixUnitOf } from '../../events/time-reader.ts';
import type { Needs } from '../needs.ts';
import { ColumnCells } from '../typed-cells.ts';

const [ROWS_PER_SHEET, CELLS_PER_SHEET, SAMPLED_TIMES] = [1 << 16, 1 << 20, 1000];

interface Field {
  readonly sql: string;
  readonly type: ValueType;
  /** Whether it is a date or a clock reading, which `--zone` has a say in. */
  readonly isLocal: boolean;
}

/** A condition that keeps at least the rows that touch the needed time. */
function withinTime(
  roles: ReadonlyMap<Role, Field>,
  sample: readonly string[],
  { from, to }: Needs,
  { options }: FileRequest,
): string[] {
  const unit = options.timeUnit ?? unixUnitOf(sample.map(Number)) ?? 'tick';
  const bound = (field: Field | undefined, operator: string, text: string | undefined, slack: number): string[] => {
    if (!field || text === undefined || options.timeFormat || !(field.type === 'time' || field.type === 'number'))
      return [];
    const isTicks = field.type === 'number' && unit === 'tick';
    const time =
      (isTicks ? Number(text) : parseTime(text)) + slack + Math.sign(slack) * (isTicks || !options.zone ? 0 : DAY_MS);
    if (!Number.isSafeInteger(time)) return [];
    const literal =
      field.type === 'time'
        ? `epoch_ms(${time})`
        : unit === 'tick'
          ? time
          : BigInt(Math.round(time / 10 ** UNIX_UNITS[unit][1]) + Math.sign(slack));
    return [`(${field.sql} is null or ${field.sql} ${operator} ${literal})`];
  };
  const { duration = '1' } = options;
  const lasts = /^\d+$/.test(duration) ? Number(duration) : parseDurationMs(duration);
  const instants = roles.has('start') || roles.has('end') ? undefined : roles.get('time');
  return [
    ...bound(roles.get('start') ?? roles.get('time'), '<=', to, 1),
    ...bound(roles.get('end'), '>=', from, -1),
    ...bound(instants, '>=', from, -lasts),
  ];
}

async function* sheetsOf(duck: Duck, path: string, request: FileRequest, needs?: Needs): AsyncGenerator<Sheet> {
  const { kind, options } = request;
  let hasFolderColumns = false;
  const source = (more = '') =>
    `read_parquet(${sqlText(path.replace(/[*?[]/g, '[$&]'))}, hive_partitioning = ${hasFolderColumns}${more})`;
  let head = await duck.connection.run(`from ${source()} limit 0`);
  // Spark keeps the columns that it splits by in the names of folders, as in year=2024. They must replace none in the file.
  const keys = [...path.toLowerCase().matchAll(/([^/=]+)=[^/]*\//g)].map(([, key]) => key);
  hasFolderColumns = keys.length > 0 && !head.columnNames().some((name) => keys.includes(name.toLowerCase()));
  if (hasFolderColumns) head = await duck.connection.run(`from ${source()} limit 0`);
  const given = (kind === 'vertex' ? options.vertexColumns : options.columns) ?? [];
  if (given.length > head.columnCount || given.some((name) => name.endsWith('[]')))
    throw new InputError(`${request.file}: it has ${head.columnCount} columns. Name at most those, and none with []`);
  const all = head
    .columnNames()
    .map((name, at) => {
      const stored = head.columnType(at);
      const isNested = /^(STRUCT|MAP)\(/.test(String(stored));
      return {
        name: given[at] ?? name,
        sql: isNested ? `to_json(${sqlName(name)})::varchar` : sqlName(name),
        type: isNested ? 'text' : duck.typeOf(stored),
        isLocal: !/ZONE/.test(String(stored)),
      };
    })
    .filter(({ name }) => name !== '_' && !/^__index_level_\d+__$/.test(name));
  const names = all.map(({ name }) => name);
  const meanings = meaningsOf({ ...request, names, sparse: false });
  const roles = new Map(
    meanings.flatMap((meaning, at) => ('role' in meaning ? [[meaning.role, all[at]] as const] : [])),
  );
  // Rows that are states or events bear on each other.
  const own = kind === 'edge' && !roles.has('id') && !roles.has('op') ? needs : undefined;
  const kept = [...meanings.keys()].filter(
    (at) =>
      'role' in meanings[at] ||
      !own ||
      own.property(names[at]) ||
      own.property((meanings[at] as { property: string }).property),
  );
  const timed = roles.get('time') ?? roles.get('start') ?? roles.get('end');
  const sampled =
    timed?.type === 'number' &&
    (await duck.connection.runAndReadAll(
      `select ${timed.sql} from ${source()} where ${timed.sql} is not null limit ${SAMPLED_TIMES}`,
    ));
  const sample = sampled ? sampled.getRows().map(String) : timed?.type === 'time' ? ['1970-01-01'] : [];
  const tests = own ? withinTime(roles, sample, own, request) : [];
  const columns = kept.map((at) => all[at].sql);
  const numbered = tests.length > 0 && !head.columnNames().includes('file_row_number');
  const result = await duck.connection.stream(
    `select ${columns}${numbered ? ', file_row_number + 1' : ''} from ${source(numbered ? ', file_row_number = true' : '')} where ${['true', ...tests].join(' and ')}`,
  );
  const zone = options.zone === undefined ? undefined : zoneNamed(options.zone);
  const most = Math.min(
    ROWS_PER_SHEET,
    CELLS_PER_SHEET / (kept.some((at) => all[at].type.endsWith('[]')) ? 256 : kept.length),
  );
  for (let [seen, isAtEnd] = [0, false]; !isAtEnd; ) {
    const chunks: DuckDBDataChunk[] = [];
    let rowCount = 0;
    while (!isAtEnd && rowCount < most) {
      const chunk = await result.fetchChunk();
      isAtEnd = !chunk?.rowCount;
      if (chunk?.rowCount) rowCount += chunks[chunks.push(chunk) - 1].rowCount;
    }
    const [byRole, properties] = [new Map<Role, Cells>(), new Map<string, Cells>()];
    for (const [nth, at] of kept.entries()) {
      const [column, meaning] = [duck.columnIn(chunks, nth, all[at].type), meanings[at]];
      const cells = new ColumnCells(
        zone && column.type === 'time' && all[at].isLocal
          ? numbers(
              column.values.map((time) => (Number.isNaN(time) ? time : zone(time))),
              'time',
            )
          : column,
      );
      if ('role' in meaning) byRole.set(meaning.role, cells);
      else properties.set(meaning.property, cells);
    }
    const lines = numbered
      ? valuesOf(duck.columnIn(chunks, kept.length, 'number'))
      : range(seen + 1, seen + rowCount + 1);
    seen += rowCount;
    yield {
      rowCount,
      lines,
      names,
      roles: byRole,
      properties,
      sparse: false,
      times: sample.length > 0 ? { sample } : undefined,
    };
  }
}

/** A row's "line" is its number. */
export async function* readParquet(path: string, request: FileRequest, needs?: Needs): AsyncGenerator<Sheet> {
  const duck = await Duck.open(undefined, { enable_external_file_cache: 'false' });
  try {
    await duck.connection.run("set streaming_buffer_size = '16MB'");
    yield* sheetsOf(duck, path, request, needs);
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${request.file}: the Parquet cannot be read (${messageOf(error).split('\n')[0]}). The file may be damaged or cut short`,
    );
  } finally {
    duck.close();
  }
}
