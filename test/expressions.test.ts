/** The expression language: values, errors, and any text at all. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toJson } from '../columns/cast.ts';
import { buildColumn, valueAt } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import { mapValues } from '../columns/table.ts';
import { Scope } from '../engine/expression/compile.ts';
import { parseExpression } from '../engine/expression/parser.ts';
import { combinePlugins } from '../engine/plugins.ts';
import { forAll, weighted } from './support/property.ts';

const ROW = {
  n: ['number', 7],
  none: ['number', null],
  s: ['text', 'Ann 😀b'],
  id: ['id', '9223372036854775807'],
  start: ['time', Date.parse('2024-02-29T20:15:30.250Z')],
  end: ['time', null],
  v: ['number[]', [1, 2, 3]],
  'odd name': ['boolean', true],
  'src.x': ['number', 2],
};
const columns = new Map(
  [...Object.entries(ROW), ['__proto__', ['number', 5]]].map(([name, [type, value]]) => [
    name,
    buildColumn(type, 2, () => value),
  ]),
);

function evaluate(source) {
  const expression = new Scope(
    mapValues(columns, ({ type }) => type),
    combinePlugins([]),
  ).compile(parseExpression(source));
  const result = expression.evaluate({ rowCount: 2, columns });
  expect(result.type).toBe(expression.type);
  return toJson(valueAt(result, 1), result.type);
}

test.each([
  ['1 + 2 * 3 - 4 / 8', 6.5],
  ['10 - 3 - 2', 5],
  ['-n % 4', -3],
  ['- -n', 7],
  ['1 / 0', Infinity],
  ['round(1e308, 2) = 1e308 and round(1.5, 400) = 1.5 and round(5, -400) = 0', true],
  ['n + none', null],
  ['src.x * __proto__', 10],
  ['"odd name" AND NOT n <> 7', true],
  ['not 1 = 2 and 2 = 3', false],
  ['none > 1 or true', true],
  ['none > 1 and false', false],
  ['none > 1 and true', null],
  ['null = null', null],
  ['none is null and n is not null and end is null', true],
  ['n in (1, 7)', true],
  ['n not in (1, null)', null],
  ['n in (src.x, src.x + 5)', true],
  ['n between 7 and 8 and n not between 1 and 6', true],
  ["s like 'A__ _%'", true],
  ["s like 'a%'", false],
  ["s ilike 'a%B'", true],
  ["'5%' like '5\\%' and not '50' like '5\\%'", true],
  [`'${'a'.repeat(200)}' like '${'%a'.repeat(60)}%b'`, false],
  ["case when n < 5 then 'low' when n < 9 then 'mid' else 'high' end", 'mid'],
  ["case n when 1 then 'one' end", null],
  ['case when true then end else start end', null],
  ["if(none > 1, 'y', 'n')", 'n'],
  ['coalesce(none, null, n)', 7],
  ['least(n, none, 3) + greatest(n, 9)', 12],
  ['nullif(n, 7)', null],
  ['id = 9223372036854775807 and id != 9223372036854775806', true],
  ["id > 10 and id < 'a'", true],
  ["'it''s ' || n || '!'", "it's 7!"],
  ['concat(s, none, 1)', 'Ann 😀b1'],
  ['length(s) + length(v)', 9],
  ['substr(s, 5, 1) || right(s, 1) || upper(left(s, 2))', '😀bAN'],
  ["replace('a.b', '.', '$&') || split_part('x-y', '-', 2)", 'a$&by'],
  ['v[2] + v[-1]', 5],
  ['v[4]', null],
  ['round(-2.5) + round(1.255, 1) + pow(2, 3) + log(100)', 8.3],
  ["cast('12' as integer) + cast(2.5 as int)", 15],
  ["cast('x' as number)", null],
  ["cast('TRUE' as boolean) and not cast('false' as boolean) and cast('yes' as boolean) is null", true],
  ['cast(start as text)', '2024-02-29T20:15:30.250Z'],
  ["start > '2024-02-29' and start < timestamp '2024-02-29T23:00:00+02:00'", true],
  ["start + interval '1 day'", '2024-03-01T20:15:30.250Z'],
  ["start - '2024-02-29T20:15:00Z'", 30_250],
  ["date_trunc('week', start)", '2024-02-26T00:00:00.000Z'],
  ["date_trunc('quarter', start)", '2024-01-01T00:00:00.000Z'],
  ['year(start) * 100 + month(start) + hour(start) + dayofweek(start)', 202_426],
  ["'); process.exit(1); ('", '); process.exit(1); ('],
])('%s is %j', (source, expected) => expect(evaluate(source)).toEqual(expected));

test.each([
  ['n +', 'position 4: expected a value, but the expression ends'],
  ['n n', 'position 3: expected an operator'],
  ["s = 'open", 'position 5: this quote is never closed'],
  ['1 + strat', 'position 5: there is no column "strat". Did you mean "start"? Known columns: n, none'],
  ['uper(s)', 'Did you mean "upper"?'],
  ['constructor(s)', 'there is no function "constructor"'],
  ['s + 1', 'position 3: "+" needs a number, not text'],
  ['s = 1', 'cannot mix text and a number'],
  ["start > 'soon'", '"soon" is not a time'],
  ['round()', 'round takes 1 to 2 arguments, not 0'],
  ['negate()', 'negate takes 1 argument, not 0'],
  ['interval()', 'interval takes 1 argument, not 0'],
  ['element(v)', 'element takes 2 arguments, not 1'],
  ['sum(n)', 'sum is an aggregate'],
  ['year(n)', 'year needs a time, not a number'],
  ['n; 1', 'position 2'],
  [`${'('.repeat(5000)}1`, 'nests more than'],
  [`1${' + 1'.repeat(5000)}`, 'nests more than'],
])('%s is refused', (source, message) => expect(() => evaluate(source)).toThrow(message));

test('nested shorthands cost time in proportion to their length', () => {
  const nested = (wrap) => Array.from({ length: 50 }).reduce(wrap, 'n');
  expect(evaluate(nested((inner) => `nullif(${inner}, 0)`))).toBe(7);
  expect(evaluate(nested((inner) => `case ${inner} when 1 then 2 when 7 then 7 end`))).toBe(7);
  expect(evaluate(nested((inner) => `(${inner}) between 0 and 9`))).toBe(true);
});

const VALUES = ['n', 'none', 's', 'id', 'start', 'v', 'null', 'true', '1', '2.5', "'x'"];
const SYMBOLS = '( ) , [ ] + - * / || = < . "'.split(' ');
const KEYWORDS = 'and or not in is like between case when then else end cast as distinct'.split(' ');
const FUNCTIONS = ['length', 'coalesce', 'least', 'substr', 'date_trunc', 'round', 'concat'];

/** In these, each _ stands for an expression. */
const FORMS = [
  ...['+', '-', '*', '/', '%', '||', '=', '<', 'and', 'or', 'like'].map((operator) => `( _ ${operator} _ )`),
  ...FUNCTIONS.flatMap((name) => [`${name} ( _ )`, `${name} ( _ , _ )`]),
  ...['number', 'text', 'time', 'boolean', 'id'].map((type) => `cast ( _ as ${type} )`),
  '( not _ )',
  '( _ is null )',
  '( _ in ( _ , _ ) )',
  '( _ between _ and _ )',
  'case when _ then _ else _ end',
  '_ [ _ ]',
];

function anyFormOver(anyOperand) {
  const anyOperands = fc.tuple(anyOperand, anyOperand, anyOperand);
  return fc.tuple(fc.constantFrom(...FORMS), anyOperands).map(([form, operands]) => {
    const unused = [...operands];
    return form.split(' ').flatMap((token) => (token === '_' ? unused.shift() : token));
  });
}

const anyToken = fc.constantFrom(...VALUES, ...SYMBOLS, ...KEYWORDS, ...FUNCTIONS);
const anyValue = fc.constantFrom(...VALUES).map((token) => [token]);
const anyWellFormed = anyFormOver(weighted([3, anyValue], [1, anyFormOver(anyValue)]));
const anyMistyped = fc
  .tuple(anyWellFormed, fc.nat(), anyToken)
  .map(([tokens, place, token]) => tokens.with(place % tokens.length, token));

/** Tokens in a random order hardly ever get past the parser, so most of these follow the grammar. */
const anyTokens = weighted([3, anyWellFormed], [1, anyMistyped], [1, fc.array(anyToken, { maxLength: 7 })]);

test('any string of tokens gives a value or an input error', () =>
  forAll(anyTokens, { cases: 5000, inSome: ['a value of several tokens', 'an error'] }, (tokens, saw) => {
    try {
      evaluate(tokens.join(' '));
      saw('a value of several tokens', tokens.length > 1);
    } catch (error) {
      expect(error, error.stack).toBeInstanceOf(InputError);
      saw('an error', true);
    }
  }));
