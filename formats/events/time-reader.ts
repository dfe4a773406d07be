/** Reads the time columns of a load, and settles whether its graph is dated or counts ticks. */
import { parseNumber } from '../../columns/cast.ts';
import { InputError, quote } from '../../columns/errors.ts';
import {
  MAX_DATED_MS,
  parseDurationMs,
  parseTime,
  type TimeKind,
  type TimeUnit,
  type Zone,
} from '../../columns/time.ts';
import { DateReader, isInDoubt, isSpelledDate } from './date-spellings.ts';
import type { FileRequest, ReadOptions } from './options.ts';
import type { Cells, Reject, Sheet } from './raw-table.ts';

/** For each unit, its name, and the power of ten that turns it into milliseconds. */
export const UNIX_UNITS = {
  s: ['seconds', 3],
  ms: ['milliseconds', 0],
  us: ['microseconds', -3],
  ns: ['nanoseconds', -6],
} as const;
const [YEAR_1990, YEAR_2100, YEAR_10000] = [Date.UTC(1990, 0), Date.UTC(2101, 0), Date.UTC(10_000, 0)];
/** Real files hold the odd zero or negative time. */
const CONVINCING_SHARE = 0.9;
const NO_END = /^(null|#?n\/?a|nat|nan|none|inf(inity)?)$/i;
const [SAMPLE_VALUES, LATER_SAMPLE_VALUES] = [1000, 10];

/** About `count` cells of each column that are not empty, from all over the sheet. */
function sample(columns: readonly Cells[], rowCount: number, count: number): string[] {
  const stride = Math.ceil(rowCount / count);
  const texts: string[] = [];
  for (const cells of columns) {
    for (let row = 0; row < rowCount; ) {
      const text = cells.text(row);
      if (text !== null) texts.push(text);
      row += text === null ? 1 : stride;
    }
  }
  return texts;
}

export function unixUnitOf(values: readonly number[]): TimeUnit | undefined {
  const fits = (shift: number): number =>
    values.filter((value) => value * 10 ** shift >= YEAR_1990 && value * 10 ** shift < YEAR_2100).length;
  return (['s', 'ms', 'us', 'ns'] as const).find(
    (unit) => values.length > 0 && fits(UNIX_UNITS[unit][1]) >= CONVINCING_SHARE * values.length,
  );
}

/** A shortcut for whole seconds and milliseconds. NaN for all else. */
function wholeUnixTime(value: number): number {
  const ms = value < YEAR_1990 ? value * 1000 : value;
  return ms >= YEAR_1990 && ms < YEAR_2100 ? ms : Number.NaN;
}

/** Also with a decimal comma. */
const timeNumber = (text: string): number => parseNumber(text.replace(/^(\d{9,}),(?=\d+$)/, '$1.'));

export const looksLikeDate = (text: string): boolean => !Number.isNaN(parseTime(text)) || isSpelledDate(text);

export const looksLikeTimes = (texts: readonly string[]): boolean =>
  texts.length > 0 &&
  (texts.filter(looksLikeDate).length >= CONVINCING_SHARE * texts.length ||
    unixUnitOf(texts.map(timeNumber)) !== undefined);

/** The number times a power of ten, rounded down. Moving the point in the text keeps every digit that matters. */
function shifted(text: string, shift: number): number {
  const [, sign, whole, fraction = ''] = /^([+-]?)(\d+)(?:\.(\d*))?$/.exec(text) ?? [];
  if (whole === undefined) return Math.floor(parseNumber(text) * 10 ** shift);
  const digits = whole + fraction.padEnd(shift, '0');
  const point = Math.max(0, whole.length + shift);
  const size = Number(digits.slice(0, point));
  return sign === '-' ? 0 - size - Number(/[1-9]/.test(digits.slice(point))) : size;
}

function doubtAboutTicks(texts: readonly string[]): string | undefined {
  const format = { 8: 'YYYYMMDD', 12: 'YYYYMMDDHHmm', 14: 'YYYYMMDDHHmmss' }[texts[0].length];
  if (format && texts.every((text) => text.length === format.length && /^(19|20)\d\d(0\d|1[0-2])[0-3]\d+$/.test(text)))
    return `If they are dates, add --time-format ${format}`;
  const units = new Set(texts.map((text) => unixUnitOf([timeNumber(text)])));
  return units.size > 1 && !units.has(undefined)
    ? 'They look like Unix times in several units. If they are, write them all in one'
    : undefined;
}

/** What all files of a load must agree on. */
export interface Clock {
  kind: TimeKind;
  readonly zone: Zone;
  /** The graph's own, for numbers that do not look like Unix times. */
  readonly unit?: TimeUnit;
}

export class TimeReader {
  private settled = false;
  /** What numbers mean. Missing where the file has dates alone. */
  private unit?: TimeUnit;
  private isGuess = true;
  private readonly dates: DateReader;
  private readonly file: string;
  private readonly options: ReadOptions;
  private readonly notify: (text: string) => void;
  private readonly live: boolean;

  /** For live events the clock has its kind already. Where no unit is given, each number's own size tells its unit. */
  constructor(
    { file, options, notify, live = false }: FileRequest,
    private readonly clock: Clock,
  ) {
    [this.file, this.options, this.notify, this.live] = [file, options, notify, live];
    if (live) this.unit = options.timeUnit ?? (clock.kind === 'ticks' ? 'tick' : undefined);
    this.dates = new DateReader(clock.zone, options.timeFormat);
  }

  /** Settles the unit from the first times that the file shows. */
  look(columns: readonly Cells[], rowCount: number, known?: Sheet['times']): void {
    if (this.live) return;
    for (const cells of columns) {
      const proof = this.dates.settle(rowCount, (row) => cells.text(row));
      if (proof)
        this.notify(
          `${this.file}: dates are read with the ${this.dates.order} first, going by ${quote(proof)}. --time-format reads them otherwise`,
        );
    }
    if (this.settled) {
      const guessedTicks = this.unit === 'tick' && this.isGuess;
      if (guessedTicks && unixUnitOf(sample(columns, rowCount, LATER_SAMPLE_VALUES).map(timeNumber))) {
        this.notify(
          `${this.file}: the times are read as ticks, going by the first, though later ones look like Unix times. If they are, add --time-unit`,
        );
      }
      return;
    }
    const texts = known?.sample ?? sample(columns, rowCount, SAMPLE_VALUES).filter((text) => !NO_END.test(text));
    if (texts.length === 0) return;
    this.settled = true;
    const { file, clock, options } = this;
    const values = options.timeFormat ? [] : texts.map(timeNumber).filter(Number.isFinite);
    const guess = unixUnitOf(values);
    const usual = clock.kind === 'ticks' || clock.unit === 'tick' ? 'tick' : (guess ?? clock.unit ?? 'tick');
    this.unit = options.timeUnit ?? known?.unit ?? (values.length * 2 > texts.length ? usual : guess);
    this.isGuess = !options.timeUnit && !known?.unit;
    const doubt = this.isGuess && this.unit === 'tick' && doubtAboutTicks(texts);
    if (doubt) this.notify(`${file}: times like ${texts[0]} are read as ticks. ${doubt}`);
    const kind = this.unit === 'tick' ? 'ticks' : 'dated';
    if (clock.kind !== 'none' && clock.kind !== kind) {
      throw new InputError(
        `${file}: its times are ${kind === 'ticks' ? 'plain ticks, but the graph is dated' : 'dates, but the graph counts ticks'}. Say what the numbers mean with --time-unit`,
      );
    }
    clock.kind = kind;
    if (!options.timeUnit && this.unit && this.unit !== 'tick' && this.unit !== clock.unit)
      this.notify(
        `${file}: the times look like Unix ${UNIX_UNITS[this.unit][0]}, and are read as dates. --time-unit tick keeps them as numbers`,
      );
  }

  /** NaN where a cell is empty or bad. */
  read(cells: Cells, name: string, reject: Reject): Float64Array {
    const stated = cells.times?.();
    if (stated) return stated;
    const times = cells.integers();
    const { unit, options } = this;
    const limit = unit === 'tick' ? Number.MAX_SAFE_INTEGER - 1 : options.timeUnit || !unit ? MAX_DATED_MS : YEAR_10000;
    const factor =
      !unit || options.timeFormat
        ? Number.NaN
        : unit === 's'
          ? 1000
          : unit === 'tick' || unit === 'ms'
            ? 1
            : Number.NaN;
    for (let row = 0; row < times.length; row++) {
      const time = this.live && !unit ? wholeUnixTime(times[row]) : times[row] * factor;
      if (time >= 0 && time <= limit) times[row] = time;
      else {
        const text = cells.text(row);
        const parsed =
          text === null || (name === 'end' && !this.live && NO_END.test(text)) ? Number.NaN : this.parse(text, limit);
        if (typeof parsed === 'string') reject(row, `${name} ${quote(text as string)} ${parsed}`);
        times[row] = typeof parsed === 'string' ? Number.NaN : parsed;
      }
    }
    return times;
  }

  /** How long an instant lasts, in the graph's own unit. */
  duration(): number {
    const { duration = '1' } = this.options;
    if (duration === 'forever') return Infinity;
    const bare = /^\d+$/.test(duration);
    const length = bare ? Number(duration) : parseDurationMs(duration);
    if (!(length >= 1 && length <= MAX_DATED_MS))
      throw new InputError(
        `--duration: ${quote(duration)} is no length of time. Write it like 20, 20s, "1 day" or forever; months and years have no fixed length`,
      );
    if (!bare && this.clock.kind === 'ticks')
      throw new InputError(
        `--duration: ${this.file} counts plain ticks, so ${quote(duration)} means nothing there. Give a bare number, or say what a tick is with --time-unit`,
      );
    if (bare && this.options.duration && this.clock.kind === 'dated' && this.unit !== 'ms')
      this.notify(`--duration ${duration} means milliseconds on a dated graph. Write ${duration}s for seconds`);
    return length;
  }

  /** The time, or what is wrong with the text. */
  private parse(text: string, limit: number): number | string {
    const { options, live } = this;
    const number = options.timeFormat ? Number.NaN : timeNumber(text);
    const unit = this.unit ?? (live ? unixUnitOf([number]) : undefined);
    if (unit === 'tick') {
      if (Number.isInteger(number) && Math.abs(number) <= limit) return number + 0;
      if (live) return 'is not a whole number of ticks below 2^53, nor a time on a dated graph';
      return Number.isNaN(number)
        ? 'is not a number, as the other times are. Write them all alike'
        : 'is not a whole number of ticks below 2^53. If it is a Unix time or seconds, add --time-unit';
    }
    if (!Number.isNaN(number)) {
      if (!unit && live)
        return 'is no Unix time from 1990 to 2100, and the graph is dated. Write a date, or give the graph a timeUnit';
      if (!unit) return 'is a number among dates. Write it as a date, or say what it means with --time-unit';
      const time = shifted(text.replace(',', '.'), UNIX_UNITS[unit][1]);
      return Math.abs(time) <= limit
        ? time
        : `is too far off to be Unix ${UNIX_UNITS[unit][0]}. Write all times in one unit, and name it with --time-unit`;
    }
    const time = this.dates.parse(text);
    if (!Number.isNaN(time)) return time;
    if (live) return 'is not a time. Write a number, or a date like 2024-02-29T20:00:00Z';
    if (options.timeFormat) return `is no date of the form ${quote(options.timeFormat)}. Correct it, or --time-format`;
    if (isInDoubt(text) && !this.dates.order)
      return 'could have the day or the month first. Say which, as in --time-format "%d/%m/%Y" or "%m/%d/%Y %H:%M"';
    if (/^\d\d?:\d\d\S*( [ap]m)?$/i.test(text))
      return 'is a time of day with no date. Pick the column of dates with --time, or join the two columns';
    if (/ [A-Z]{1,3}T$/.test(text) && !Number.isNaN(this.dates.parse(text.replace(/ \w+$/, ''))))
      return 'ends in the abbreviation of a zone, which can mean several. Write an offset like -05:00, or leave it out and add --zone';
    return 'is not a time. Write a number or a date like 2024-02-29T20:00:00Z, or describe it with --time-format. If the column is no time, add --timeless';
  }
}
