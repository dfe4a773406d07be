/**
 * One stray value makes a column of numbers text, and text is ordered by its characters: '900' comes after '1500'.
 * This file gives a notice when a chain orders such a stored property (see ordered-texts.ts).
 *
 * It looks at the whole property before the chain runs. So the notice does not depend on which rows a shard has, on a
 * `limit` that stops early, or on which step evaluates a condition.
 */
import { sum } from '../../columns/arrays.ts';
import { castInChunks, parseNumber } from '../../columns/cast.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type Column, isNull, valueAt, valuesOf } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { get } from '../../columns/table.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { listItems, tokensOf } from '../../engine/expression/source-parts.ts';
import { TokenReader } from '../../engine/expression/tokens.ts';
import { expressionText, quotedName } from '../../engine/expression/trees.ts';
import { chainText } from '../../engine/planning/chain-text.ts';
import { columnsReadBy, expressionsIn } from '../../engine/planning/written.ts';
import type { CheckedStep } from '../../engine/step.ts';
import { allGather, notify, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Ordering, orderingsIn, type Property, propertiesOf } from './ordered-texts.ts';

interface Tally {
  numberCount: number;
  otherCount: number;
  /** The lengths of the numbers that are all digits, and -1 for any other number. It stops at two. */
  readonly widths: number[];
}

function* tallyOf(texts: Column): Chunked<Tally> {
  const values = valuesOf(yield* castInChunks(texts, 'number'));
  const tally: Tally = { numberCount: 0, otherCount: 0, widths: [] };
  yield* inChunks(values.length, (from, to) => {
    for (let row = from; row < to; row++) {
      if (Number.isNaN(values[row])) {
        if (!isNull(texts, row)) tally.otherCount++;
        continue;
      }
      tally.numberCount++;
      if (tally.widths.length > 1) continue;
      const text = valueAt(texts, row) as string;
      const width = /^\d+$/.test(text) ? text.length : -1;
      if (!tally.widths.includes(width)) tally.widths.push(width);
    }
  });
  return tally;
}

function isMisordered(tallies: readonly Tally[]): boolean {
  const numberCount = sum(tallies.map((tally) => tally.numberCount));
  const otherCount = sum(tallies.map((tally) => tally.otherCount));
  const widths = new Set(tallies.flatMap((tally) => tally.widths));
  // Codes of one length, such as postcodes, have the same order as text and as numbers.
  const areCodes = otherCount === 0 && widths.size === 1 && !widths.has(-1);
  return numberCount >= 2 * otherCount && numberCount > 0 && !areCodes;
}

/** A comparison with a word, or with computed text, is meant as one of texts. */
const couldBeNumber = (operand: SyntaxNode): boolean =>
  operand.kind === 'column' || (operand.kind === 'literal' && !Number.isNaN(parseNumber(operand.spelled)));

/** Returns the source with one operand as a number: a literal loses its quotes, and a column gets a cast. */
function withNumber(source: string, operand: SyntaxNode): string {
  const replacement = operand.kind === 'literal' ? operand.spelled : `cast(${expressionText(operand)} as number)`;
  if (operand.kind === 'column' && operand.name === source) return replacement;

  const rest = source.slice(operand.at);
  const tokens = new TokenReader(rest);
  do {
    tokens.take();
  } while (tokens.accept('.'));
  return source.slice(0, operand.at) + replacement + rest.slice(tokens.sourceSince(0).length);
}

/** A result without `as` is named after its text. One that a later step reads is given its old name outright. */
function withOldNames(written: string, rewritten: string, namesRead: readonly string[]): string {
  const oldItems = expressionsIn(written);
  const newItems = expressionsIn(rewritten);
  return listItems(tokensOf(rewritten)).reduceRight((text, { until }, at) => {
    const { name } = oldItems[at];
    if (name === newItems[at].name || !namesRead.includes(name)) return text;
    return `${text.slice(0, until)} as ${quotedName(name)}${text.slice(until)}`;
  }, rewritten);
}

/** Returns the step with numbers in the place of the texts that it orders. */
function orderingNumbers(
  step: CheckedStep,
  later: readonly CheckedStep[],
  orderings: readonly Ordering[],
): CheckedStep {
  function rewritten(option: string, value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => rewritten(option, item));
    const here = orderings.filter((each) => each.step === step && each.option === option && each.source === value);
    if (here.length === 0) return value;
    const byPosition = new Map(here.flatMap((each) => each.operands).map((operand) => [operand.at, operand]));
    // Going from right to left keeps the positions valid.
    const operands = [...byPosition.values()].sort((a, b) => b.at - a.at);
    const withNumbers = operands.reduce(withNumber, String(value));
    if (!step.step.namingOptions?.includes(option)) return withNumbers;
    return withOldNames(String(value), withNumbers, later.flatMap(columnsReadBy));
  }
  const options = Object.entries(step.options).map(([option, value]) => [option, rewritten(option, value)]);
  return { ...step, options: Object.fromEntries(options) };
}

/** Takes one superstep for each text property that the chain orders. */
export function* warnOfNumbersAsText(graph: Graph, chain: readonly CheckedStep[]): Program<void> {
  const orderings = orderingsIn(chain, graph).filter(({ operands }) => operands.every(couldBeNumber));
  const misordered: Property[] = [];
  for (const property of new Set(orderings.map((ordering) => ordering.property))) {
    const tally = yield* tallyOf(get(propertiesOf(graph, property.element), property.name));
    if (isMisordered(yield* allGather(graph.cut.shard, tally))) misordered.push(property);
  }
  if (misordered.length === 0) return;

  const names = misordered.map(({ name }) => quote(name)).join(' and ');
  const misleading = orderings.filter(({ property }) => misordered.includes(property));
  const meant = chainText(chain.map((step, at) => orderingNumbers(step, chain.slice(at + 1), misleading)));
  yield* notify(
    `the numbers in ${names} are text, and are ordered as text, where 9 comes after 10. To order them by value, with null for what is no number, run: ${meant}`,
  );
}
