/** Parsed expressions are written out again for `--explain`, and to compare a query's conditions with a view's. */
import { expect, test } from 'vitest';
import { parseExpression } from '../engine/expression/parser.ts';
import { expressionText } from '../engine/expression/trees.ts';

test.each([
  'casefold(name)',
  'case_rank(name, 1, 2)',
  'case when paid then 1 else 2 end',
  "case kind when 'a' then 1 when 'b' then 2 else null end",
])('%s is written as it was read', (source) => {
  expect(expressionText(parseExpression(source).node)).toBe(source);
});
