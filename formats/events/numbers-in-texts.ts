/**
 * Deals with numbers that a reader has left as text, whatever the format. It converts them where the property is
 * declared as number, and otherwise tells the user why the column is text.
 */
import { type DecimalMark, isDash, isNumeric, splitAmount } from '../../columns/amounts.ts';
import { quote } from '../../columns/errors.ts';
import { get } from '../../columns/table.ts';
import type { Zone } from '../../columns/time.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { DeclaredType } from '../../graph/stored/manifest.ts';
import {
  amountsIn,
  currenciesOf,
  describeMixedCurrencies,
  flagsForNumbers,
  looksLikeMoney,
  markShownByAll,
} from './amount-columns.ts';
import { type Converted, convertProperty, meansNull } from './declared-types.ts';
import { LoadedColumns } from './loaded-columns.ts';
import { losslessNumber } from './lossless-number.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';

/** How many cells are looked at to tell whether a column of text was meant as numbers. */
const SAMPLED_CELLS = 20;
/** Matches numbers as people write them too: `1,5`, `1 000`, `$12`, `5%`. */
const NUMBER_LIKE = /^[-+\p{Sc}]{0,2}\p{Nd}[\p{Nd}.,\s]*[%\p{Sc}]?$/u;
/** Codes such as `011` are text on purpose: as numbers they would lose their zeros. */
const PADDED_CODE = /^0\d+$/;

const isAmount = (text: string): boolean => isNumeric(splitAmount(text));

/** A file that states a column to be text is believed, unless the texts are money. */
function seemsNumeric(sample: readonly string[], { isStated }: Property): boolean {
  if (isStated && !sample.some((text) => looksLikeMoney(splitAmount(text)))) return false;
  const numberCount = sample.filter((text) => NUMBER_LIKE.test(text) || isAmount(text)).length;
  return numberCount * 2 >= sample.length;
}

export class NumbersInTexts {
  private readonly columns: LoadedColumns;

  constructor(private readonly request: FileRequest) {
    this.columns = request.loadedColumns ?? new LoadedColumns();
  }

  convert(name: string, property: Property, type: DeclaredType, zone: Zone): Converted {
    const mark = type === 'number' ? this.markOf(name, property) : undefined;
    return convertProperty(property, type, zone, mark);
  }

  /** One stray cell makes a column of numbers text, which users would otherwise learn only from a later error. */
  warn(table: RawTable, name: string, rows: Int32Array, property: Property): void {
    const { file, kind, description, notify } = this.request;
    const column = this.columns.named(kind, name);
    if (property.values.type !== 'text' || column.isExplained) return;
    if (description && property.isStated) return;

    const cells = get(table.properties, name);
    const firstCells = Array.from(rows.subarray(0, SAMPLED_CELLS), (row) => cells.text(row));
    const sample = firstCells.filter((text) => text !== null);
    if (!seemsNumeric(sample, property)) return;

    const textIn = (row: number): string => cells.text(row) ?? '0';
    const unusualRows = rows.filter((row) => Number.isNaN(losslessNumber(textIn(row))));
    if (unusualRows.length === 0) return;
    column.isExplained = true;
    if (unusualRows.every((row) => PADDED_CODE.test(textIn(row)))) return;

    const strayRow = unusualRows.find((row) => !isAmount(textIn(row)) && !meansNull(textIn(row)));
    const row = strayRow ?? unusualRows[0];
    const finding =
      strayRow === undefined
        ? this.describeAmounts(name, textIn(row), property)
        : this.describeStray(name, textIn(row));
    notify(`${file}:${table.lines[row]}: ${finding}`);
  }

  private describeStray(name: string, text: string): string {
    const cause = `${quote(text)} is no plain number, so the column ${quote(name)} is text`;
    return `${cause}. cast(… as number) converts the values that are${isDash(text) ? ', and makes a dash null' : ''}`;
  }

  /** Describes a column whose texts can all be read as numbers. */
  private describeAmounts(name: string, example: string, { values }: Property): string {
    if (this.request.isLive) return this.describeStray(name, example);
    const amounts = amountsIn(values);
    const currencies = currenciesOf(amounts);
    if (currencies.size > 1) return `the column ${quote(name)} ${describeMixedCurrencies(name, currencies, amounts)}`;
    const cause = `${quote(example)} is no plain number, so the column ${quote(name)} is text`;
    return `${cause}. ${flagsForNumbers(name, amounts)} reads it as numbers`;
  }

  /** How a live event is read never depends on the others that came with it. */
  private markOf(name: string, { values }: Property): DecimalMark | undefined {
    const { file, kind, isLive, options } = this.request;
    if (isLive || values.type !== 'text') return undefined;
    const { markByFile } = this.columns.named(kind, name);
    const mark = options.decimal ?? markByFile.get(file) ?? markShownByAll(amountsIn(values));
    if (mark) markByFile.set(file, mark);
    return mark;
  }
}
