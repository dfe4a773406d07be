/**
 * Builds an expression from a plain JavaScript function of single values. Most built-in functions are written this way,
 * and so are those from plugins.
 */
import {
  buildColumn,
  type Column,
  type TextColumn,
  take,
  type Value,
  type ValueType,
  valueAt,
} from '../../columns/column.ts';
import { intIndexOf } from '../../columns/int-index.ts';
import { textCount } from '../../columns/texts.ts';
import { type CallCompiler, checkArity, coerce, type Expression } from './expression.ts';

/**
 * Returns an expression that calls `apply` with the values of the arguments in each row. The array of values is reused.
 *
 * If one text column is all that varies, and has fewer texts than rows, `apply` is called only once for each text.
 * So `lower(country)` costs a few calls for a million rows.
 */
export function rowWise(type: ValueType, args: readonly Expression[], apply: (values: Value[]) => Value): Expression {
  const varyingAt = [...args.keys()].filter((at) => !args[at].literal);

  /** Takes a column for each argument that varies. */
  function applyToRows(columns: readonly Column[], rowCount: number): Column {
    const values = args.map((arg) => arg.literal?.value ?? null);
    return buildColumn(type, rowCount, (row) => {
      for (let at = 0; at < columns.length; at++) values[varyingAt[at]] = valueAt(columns[at], row);
      return apply(values);
    });
  }

  function applyToDistinctTexts(column: TextColumn): Column {
    // The code of a null is -1, and the index takes no negative keys.
    const index = intIndexOf(column.codes.map((code) => code + 1));
    const distinctCodes = index.keys.view().map((key) => key - 1);
    const results = applyToRows([{ ...column, codes: distinctCodes }], distinctCodes.length);
    const resultOfRow = column.codes.map((code) => index.find(code + 1));
    return take(results, resultOfRow);
  }

  return {
    type,
    evaluate(table) {
      const columns = varyingAt.map((at) => args[at].evaluate(table));
      const [first] = columns;
      const repeatsTexts = columns.length === 1 && 'codes' in first && textCount(first.dictionary) < table.rowCount;
      return repeatsTexts ? applyToDistinctTexts(first) : applyToRows(columns, table.rowCount);
    },
  };
}

/** The JavaScript value that a parameter of each type receives. */
interface ParameterValues {
  number: number;
  time: number;
  text: string;
}

/** Returns a function with parameters of these types. It gives null where any argument is null, without `apply`. */
export function typedFunction<const Types extends readonly (keyof ParameterValues)[]>(
  parameters: Types,
  returns: ValueType,
  apply: (...values: { [At in keyof Types]: ParameterValues[Types[At]] }) => Value,
  { lastIsOptional = false } = {},
): CallCompiler {
  const minArgCount = lastIsOptional ? parameters.length - 1 : parameters.length;
  return (args, name) => {
    checkArity(args, name, minArgCount, parameters.length);
    const coerced = args.map((arg, at) => coerce(arg, parameters[at], name));
    return rowWise(returns, coerced, (values) => (values.includes(null) ? null : apply(...(values as never))));
  };
}
