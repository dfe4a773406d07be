/**
 * Reads the time columns of one input. A graph either is dated, and keeps Unix milliseconds, or counts plain ticks.
 * The first times of a file settle what its numbers mean, and the first file with times settles the graph's kind.
 *
 * Live events are never judged by each other. Their graph has its kind already, and where it has no unit, each
 * number's own size tells its unit.
 */
import { InputError, quote } from '../../columns/errors.ts';
import {
  type FileTimeUnit,
  MAX_DATED_MS,
  parseDurationMs,
  type TimeKind,
  type TimeUnit,
  type Zone,
} from '../../columns/time.ts';
import { DateReader, isAmbiguousDate } from './date-spellings.ts';
import { EXCEL_ADVICE, looksLikeExcelDay, parseDayNumber, wallClockOfExcelDay } from './excel-days.ts';
import { flagsForMicroseconds, RoundingWatch } from './fine-times.ts';
import { isOpenUnixEnd } from './open-ends.ts';
import type { RawTable, RejectRow } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import type { Role } from './role-names.ts';
import { isTimeOfDay, type TimeCells, type TimeColumn } from './time-cells.ts';
import {
  doubtAboutTicks,
  floorTimesPowerOfTen,
  guessUnixUnit,
  guessWholeUnixTime,
  parseTimeNumber,
  UNIX_UNITS,
} from './unix-times.ts';

const START_OF_YEAR_10000 = Date.UTC(10_000, 0);
/** The words that a file may have for a lifetime that has not ended. */
const NO_END = /^(null|#?n\/?a|nat|nan|none|inf(inity)?)$/i;
/** How many cells of each column settle the unit, and how many of each later raw table are held against it. */
const FIRST_SAMPLE_SIZE = 1000;
const LATER_SAMPLE_SIZE = 10;

/** What all files of a load must agree on about time. They share one such object. */
export interface TimeBasis {
  /** `none` until a file shows times, which then sets it. */
  kind: TimeKind;
  readonly zone: Zone;
  /** The graph's own unit, for numbers that do not look like Unix times. */
  readonly unit?: TimeUnit;
}

/** A time, or the end of a sentence that says what is wrong with its text. */
type TimeOrFault = number | string;

/** Returns about `size` cells of each column that are not empty, from all over the raw table. */
function sampleCells(columns: readonly TimeColumn[], rowCount: number, size: number): string[] {
  const stride = Math.ceil(rowCount / size);
  const texts: string[] = [];
  for (const { cells } of columns) {
    let row = 0;
    while (row < rowCount) {
      const text = cells.text(row);
      if (text !== null) texts.push(text);
      row += text === null ? 1 : stride;
    }
  }
  return texts;
}

export class TimeReader {
  private isUnitSettled = false;
  /** What numbers mean. It stays missing where the file has dates alone. */
  unit?: FileTimeUnit;
  /** Whether a flag or the file's format gave the unit, so that it is no guess. */
  private isUnitStated = false;
  private readonly dates: DateReader;
  /** The time columns of the raw table at hand. */
  private columns: readonly TimeColumn[] = [];
  private rounding?: RoundingWatch;
  private statedRounding?: RoundingWatch;

  constructor(
    private readonly request: FileRequest,
    private readonly basis: TimeBasis,
  ) {
    const { options, isLive } = request;
    if (isLive) this.unit = options.timeUnit ?? (basis.kind === 'ticks' ? 'tick' : undefined);
    this.dates = new DateReader(basis.zone, options.timeFormat);
  }

  /** Learns how the file writes its times. Each raw table comes here before its columns are read. */
  detectFormat({ rowCount, timeHint }: RawTable, columns: readonly TimeColumn[]): void {
    if (this.request.isLive) return;
    this.columns = columns;
    for (const { cells } of columns) this.detectDateOrder(cells, rowCount);
    if (this.isUnitSettled) {
      this.warnOfLateUnixTimes(columns, rowCount);
      return;
    }

    const texts =
      timeHint?.sample ?? sampleCells(columns, rowCount, FIRST_SAMPLE_SIZE).filter((text) => !NO_END.test(text));
    if (texts.length > 0) this.settleUnit(texts, this.request.options.timeUnit ?? timeHint?.unit);
  }

  /** Returns the times of a column, with NaN where a cell is empty or was rejected. */
  read({ cells, role }: TimeColumn, reject: RejectRow): Float64Array {
    const stated = cells.statedTimes?.();
    if (stated) {
      this.watchStatedRounding(stated, cells.nanosBelowMs?.());
      return stated;
    }

    const limit = this.largestTime();
    const factor = this.factorForIntegers();
    const guessesEachUnit = this.request.isLive && !this.unit;
    const times = cells.integers();
    for (let row = 0; row < times.length; row++) {
      const time = guessesEachUnit ? guessWholeUnixTime(times[row]) : times[row] * factor;
      // A cell that is no integer is negative here, and a factor that does not apply has made it NaN.
      if (time >= 0 && time <= limit) times[row] = time;
      else times[row] = this.readText(cells.text(row), role, row, reject);
    }
    return times;
  }

  /** Returns how long an instant lasts, in ticks or milliseconds. */
  instantDuration(): number {
    const { file, options, notify } = this.request;
    const { duration = '1' } = options;
    if (duration === 'forever') return Infinity;

    const isBareNumber = /^\d+$/.test(duration);
    const length = isBareNumber ? Number(duration) : parseDurationMs(duration);
    if (!(length >= 1 && length <= MAX_DATED_MS)) {
      const remedy = 'Write it like 20, 20s, "1 day" or forever; months and years have no fixed length';
      throw new InputError(`--duration: ${quote(duration)} is no length of time. ${remedy}`);
    }
    if (!isBareNumber && this.basis.kind === 'ticks') {
      const cause = `${file} counts plain ticks, so ${quote(duration)} means nothing there`;
      throw new InputError(`--duration: ${cause}. Give a bare number, or say what a tick is with --time-unit`);
    }
    if (isBareNumber && options.duration && this.basis.kind === 'dated' && this.unit !== 'ms') {
      notify(`--duration ${duration} means milliseconds on a dated graph. Write ${duration}s for seconds`);
    }
    return length;
  }

  private detectDateOrder(cells: TimeCells, rowCount: number): void {
    const tellingDate = this.dates.detectOrder(rowCount, (row) => cells.text(row));
    if (!tellingDate) return;
    const { file, notify } = this.request;
    const choice = `dates are read with the ${this.dates.order} first, going by ${quote(tellingDate)}`;
    notify(`${file}: ${choice}. --time-format reads them otherwise`);
  }

  private warnOfLateUnixTimes(columns: readonly TimeColumn[], rowCount: number): void {
    if (this.unit !== 'tick' || this.isUnitStated) return;
    const values = sampleCells(columns, rowCount, LATER_SAMPLE_SIZE).map(parseTimeNumber);
    if (!guessUnixUnit(values)) return;
    const { file, notify } = this.request;
    const doubt = 'the times are read as ticks, going by the first, though later ones look like Unix times';
    notify(`${file}: ${doubt}. If they are, add --time-unit`);
  }

  private settleUnit(texts: readonly string[], statedUnit: FileTimeUnit | undefined): void {
    const { file, options, notify } = this.request;
    const unit = statedUnit ?? this.guessUnit(texts);
    this.unit = unit;
    this.isUnitSettled = true;
    this.isUnitStated = statedUnit !== undefined;

    const doubt = unit === 'tick' && !statedUnit ? this.doubtAboutTicks(texts) : undefined;
    if (doubt) notify(`${file}: times like ${texts[0]} are read as ticks. ${doubt}`);
    this.settleKind(unit === 'tick' ? 'ticks' : 'dated');

    const isUnixUnit = unit !== undefined && unit !== 'tick' && unit !== 'excel';
    if (isUnixUnit && !options.timeUnit && unit !== this.basis.unit) {
      const choice = `the times look like Unix ${UNIX_UNITS[unit].name}, and are read as dates`;
      notify(`${file}: ${choice}. ${this.howToKeepNumbers(texts)}`);
    }
  }

  /** Ticks are whole numbers below 2^53, so nanoseconds and fractions cannot be ticks as they are. */
  private howToKeepNumbers(texts: readonly string[]): string {
    const unfit = texts.find((text) => !Number.isSafeInteger(parseTimeNumber(text)));
    if (unfit === undefined) return '--time-unit tick keeps them as numbers';
    return `To count microseconds as ticks, add ${flagsForMicroseconds(this.columns, unfit, this.unit)}`;
  }

  private doubtAboutTicks(texts: readonly string[]): string | undefined {
    const isNamedAsDate = this.columns.some(({ name }) => /date|valid/i.test(name));
    return isNamedAsDate && texts.every(looksLikeExcelDay) ? EXCEL_ADVICE : doubtAboutTicks(texts);
  }

  private guessUnit(texts: readonly string[]): TimeUnit | undefined {
    if (this.request.options.timeFormat) return undefined;
    const values = texts.map(parseTimeNumber).filter(Number.isFinite);
    const unixUnit = guessUnixUnit(values.filter((value) => !isOpenUnixEnd(value)));
    const areMostlyNumbers = values.length * 2 > texts.length;
    if (!areMostlyNumbers) return unixUnit;

    if (this.basis.kind === 'ticks' || this.basis.unit === 'tick') return 'tick';
    return unixUnit ?? this.basis.unit ?? 'tick';
  }

  private settleKind(kind: TimeKind): void {
    if (this.basis.kind !== 'none' && this.basis.kind !== kind) {
      const clash = kind === 'ticks' ? 'plain ticks, but the graph is dated' : 'dates, but the graph counts ticks';
      throw new InputError(`${this.request.file}: its times are ${clash}. Say what the numbers mean with --time-unit`);
    }
    this.basis.kind = kind;
  }

  /** Where the unit is not the user's own, a time past the year 9999 more likely is in another unit. */
  private largestTime(): number {
    if (this.unit === 'tick') return Number.MAX_SAFE_INTEGER - 1;
    return this.request.options.timeUnit || !this.unit ? MAX_DATED_MS : START_OF_YEAR_10000;
  }

  /** Returns what an integer is multiplied by to give its time, or NaN if it has to be parsed as text. */
  private factorForIntegers(): number {
    if (this.request.options.timeFormat) return Number.NaN;
    if (this.unit === 's') return 1000;
    return this.unit === 'tick' || this.unit === 'ms' ? 1 : Number.NaN;
  }

  private readText(text: string | null, role: Role, row: number, reject: RejectRow): number {
    if (text === null) return Number.NaN;
    if (role === 'end' && !this.request.isLive && NO_END.test(text)) return Number.NaN;

    const parsed = this.parse(text);
    if (typeof parsed !== 'number') {
      reject(row, `${role} ${quote(text)} ${parsed}`);
      return Number.NaN;
    }
    this.watchRounding(parsed, text);
    return parsed;
  }

  private watchRounding(time: number, text: string): void {
    const { file, isLive, notify } = this.request;
    if (isLive || this.unit === 'tick') return;
    // Until a date has had a fraction of a second, there is nothing to watch for.
    if (!this.rounding && this.unit === undefined && !text.includes('.') && !text.includes(',')) return;
    this.rounding ??= new RoundingWatch();
    const notice = this.rounding.see(time, text, this.columns, this.unit);
    if (notice) notify(`${file}: ${notice}`);
  }

  private watchStatedRounding(times: Float64Array, nanos: Int32Array | undefined): void {
    if (nanos) this.statedRounding ??= new RoundingWatch();
    const notice = this.statedRounding?.seeStated(times, nanos, this.columns);
    if (notice) this.request.notify(`${this.request.file}: ${notice}`);
  }

  private parse(text: string): TimeOrFault {
    const number = this.request.options.timeFormat ? Number.NaN : parseTimeNumber(text);
    const unit = this.unit ?? (this.request.isLive ? guessUnixUnit([number]) : undefined);
    if (unit === 'tick') return this.parseTicks(number, text);
    if (unit === 'excel' && !Number.isNaN(parseDayNumber(text))) return this.parseExcelDay(text);
    if (unit !== 'excel' && !Number.isNaN(number)) return this.parseUnixTime(text, unit);
    const time = this.dates.parse(text);
    return Number.isNaN(time) ? this.faultInDate(text) : time;
  }

  private parseExcelDay(text: string): TimeOrFault {
    const wallClockMs = wallClockOfExcelDay(text);
    if (!Number.isNaN(wallClockMs)) return this.basis.zone(wallClockMs);
    return "is none of Excel's day numbers, which run from 1 to 2958465. Correct it, or --time-unit";
  }

  private parseTicks(number: number, text: string): TimeOrFault {
    // Adding 0 turns -0 into 0.
    if (Number.isInteger(number) && Math.abs(number) <= this.largestTime()) return number + 0;
    if (this.request.isLive) return 'is not a whole number of ticks below 2^53, nor a time on a dated graph';
    const fault = 'is not a whole number of ticks below 2^53';
    if (looksLikeExcelDay(text)) return `${fault}. ${EXCEL_ADVICE}; if they are seconds, --time-unit s`;
    if (Number.isNaN(number)) return 'is not a number, as the other times are. Write them all alike';
    if (guessUnixUnit([number]) === 'ns') {
      return `${fault}. To count microseconds as ticks, add ${flagsForMicroseconds(this.columns, text, 'ns')}`;
    }
    return `${fault}. If it is a Unix time or seconds, add --time-unit ${guessUnixUnit([number]) ?? 's'}`;
  }

  private parseUnixTime(text: string, unit: keyof typeof UNIX_UNITS | undefined): TimeOrFault {
    if (!unit) {
      return this.request.isLive
        ? 'is no Unix time from 1990 to 2100, and the graph is dated. Write a date, or give the graph a timeUnit'
        : 'is a number among dates. Write it as a date, or say what it means with --time-unit';
    }
    const { name, exponent } = UNIX_UNITS[unit];
    const time = floorTimesPowerOfTen(text.replace(',', '.'), exponent);
    if (Math.abs(time) <= this.largestTime()) return time;
    return `is too far off to be Unix ${name}. Write all times in one unit, and name it with --time-unit`;
  }

  private faultInDate(text: string): string {
    const { options, isLive } = this.request;
    if (isLive) return 'is not a time. Write a number, or a date like 2024-02-29T20:00:00Z';
    if (options.timeFormat) return `is no date of the form ${quote(options.timeFormat)}. Correct it, or --time-format`;
    if (isAmbiguousDate(text) && !this.dates.order) {
      return 'could have the day or the month first. Say which, as in --time-format "%d/%m/%Y" or "%m/%d/%Y %H:%M"';
    }
    if (isTimeOfDay(text)) {
      return `is a time of day with no date. Pick the column of dates with --time, or join the two columns, as in --set "date || ' ' || time as time"`;
    }
    const endsInZoneName = / [A-Z]{1,3}T$/.test(text);
    if (endsInZoneName && !Number.isNaN(this.dates.parse(text.replace(/ \w+$/, '')))) {
      return 'ends in the abbreviation of a zone, which can mean several. Write an offset like -05:00, or leave it out and add --zone';
    }
    return 'is not a time. Write a number or a date like 2024-02-29T20:00:00Z, or describe it with --time-format. If the column is no time, add --timeless';
  }
}
