/**
 * How one column of delimited text spells numbers that are not plain, such as `1.234,50` or `($12.00)`. It settles the
 * decimal mark for the rest of the file, and keeps amounts in different currencies from becoming one column of numbers.
 */
import {
  type Amount,
  type DecimalMark,
  isDash,
  isNumeric,
  markShownBy,
  plainText,
  splitAmount,
} from '../../../columns/amounts.ts';
import {
  areMeantAsNumbers,
  currenciesOf,
  describeMixedCurrencies,
  looksLikeMoney,
} from '../../events/amount-columns.ts';
import { type LoadedColumn, LoadedColumns } from '../../events/loaded-columns.ts';
import { losslessNumber } from '../../events/lossless-number.ts';
import type { FileRequest } from '../../events/request.ts';

const valueWith = (amount: Amount, mark: DecimalMark): number => losslessNumber(plainText(amount, mark));

interface SplitTexts {
  /** The amount of each different text. */
  readonly amountOfText: ReadonlyMap<string, Amount>;
  /** A text that is only a dash, if there is one. */
  readonly dash?: string;
}

/** Returns nothing as soon as one text is no number. */
function splitAll(texts: Iterable<string>): SplitTexts | undefined {
  const amountOfText = new Map<string, Amount>();
  let dash: string | undefined;
  for (const text of texts) {
    if (amountOfText.has(text)) continue;
    if (isDash(text)) {
      dash = text;
      continue;
    }
    const amount = splitAmount(text);
    if (amount.digits !== 'Infinity' && !isNumeric(amount)) return undefined;
    amountOfText.set(text, amount);
  }
  return { amountOfText, dash };
}

export class NumberSpelling {
  /** Missing until a flag or the column's numbers have settled it. */
  decimalMark?: DecimalMark;
  private hasShownMoney = false;
  private readonly column: LoadedColumn;

  /** `likelyMark` decides where the numbers could be read both ways. A `finding` goes on from "the column NAME". */
  constructor(
    private readonly request: FileRequest,
    private readonly name: string,
    private readonly notify: (finding: string) => void,
    private readonly likelyMark?: DecimalMark,
  ) {
    this.decimalMark = request.options.decimal;
    this.column = (request.loadedColumns ?? new LoadedColumns()).named(request.kind, name);
  }

  /** Returns a parser that reads all the texts as numbers, if they are meant so. */
  parserFor(texts: Iterable<string>): ((text: string) => number) | undefined {
    const split = splitAll(texts);
    if (!split || this.declaredType === 'text') return undefined;
    const { amountOfText, dash } = split;
    const amounts = [...amountOfText.values()];

    const isMeant = this.hasShownMoney || this.declaredType === 'number' || areMeantAsNumbers(amounts);
    if (!isMeant) return undefined;
    this.hasShownMoney ||= amounts.some(looksLikeMoney);
    if (dash && !this.hasShownMoney) return undefined;
    if (this.declaredType !== 'number' && !this.keepsOneCurrency(amounts)) return undefined;

    const mark = this.settleMark(amounts);
    if (!mark) return undefined;
    if (dash) this.notify(`has dashes among its amounts, which are read as 0. --nulls=${dash} makes them null`);
    return (text) => (isDash(text) ? 0 : valueWith(amountOfText.get(text) ?? splitAmount(text), mark));
  }

  private get declaredType(): string | undefined {
    return this.request.loadedColumns?.declaredTypes?.get(this.name);
  }

  /** Earlier chunks have kept their spelling, so they become text as written once a second currency turns up. */
  private keepsOneCurrency(amounts: readonly Amount[]): boolean {
    const { currencies } = this.column;
    for (const currency of currenciesOf(amounts)) currencies.add(currency);
    if (currencies.size <= 1) return true;
    this.explainText(describeMixedCurrencies(this.name, currencies, amounts));
    return false;
  }

  /** Returns the decimal mark to read the amounts with, unless none fits them all, or nothing says which. */
  private settleMark(amounts: readonly Amount[]): DecimalMark | undefined {
    const candidates: DecimalMark[] = this.decimalMark ? [this.decimalMark] : ['point', 'comma'];
    const fitting = candidates.filter((mark) => amounts.every((amount) => !Number.isNaN(valueWith(amount, mark))));
    if (fitting.length === 0) return undefined;
    const readsAlike = (amount: Amount): boolean => valueWith(amount, 'point') === valueWith(amount, 'comma');
    // Texts that read alike with both marks settle nothing.
    if (fitting.length > 1 && amounts.every(readsAlike)) return 'point';

    const mark = fitting.length === 1 ? fitting[0] : (amounts.map(markShownBy).find(Boolean) ?? this.likelyMark);
    if (!mark) {
      const marks = amounts.some(({ digits }) => digits.includes(',')) ? 'commas' : 'points';
      const remedy = 'Say which with --decimal point or --decimal comma';
      this.explainText(`could have ${marks} for thousands or for decimals, and is kept as text. ${remedy}`);
    }
    if (mark === 'comma' && !this.decimalMark) {
      this.notify('is read with decimal commas. --decimal point reads it otherwise');
    }
    this.decimalMark = mark;
    return mark;
  }

  private explainText(finding: string): void {
    if (this.column.isExplained || this.declaredType) return;
    this.column.isExplained = true;
    this.notify(finding);
  }
}
