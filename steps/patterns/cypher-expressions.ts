/**
 * Rewrites the expressions of a Cypher query as ours (cypher.ts). Only what is known to mean the same gets through.
 * For example, Cypher counts the items of a list from 0, so `tags[1]` would run here and give another item.
 */
import { InputError } from '../../columns/errors.ts';
import type { Call, SyntaxNode } from '../../engine/expression/nodes.ts';
import { nodesIn } from '../../engine/planning/written.ts';
import type { Pattern } from './syntax.ts';

/** What Cypher's expressions spell otherwise. `«1»` holds the place of a quoted text. */
const RESPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/\bto(lower|upper)\(/gi, '$1('],
  [/(\w+\([\w.]+\)|[\w.]+) (starts|ends) with («\d+»)/gi, '$2_with($1, $3)'],
  [/(\w+\([\w.]+\)|[\w.]+) contains («\d+»)/gi, 'contains($1, $2)'],
  [/\bin ?\[([^\]]*)\]/gi, 'in ($1)'],
  [/\b(?:id|elementId)\((\w+)\)/gi, '$1'],
  [/\btype\((\w+)\)/gi, '$1.type'],
  [/\b(?:date|datetime)\((«\d+»)\)/gi, 'timestamp $1'],
  [/\btoInteger\(([\w.]+)\)/gi, 'trunc(cast($1 as number))'],
  [/\btoFloat\(([\w.]+)\)/gi, 'cast($1 as number)'],
  [/\btoString\(([\w.]+)\)/gi, 'cast($1 as text)'],
  [/\bcollect\(/gi, 'list('],
  [/\bstdev\(/gi, 'stddev('],
  [/\bpercentileCont\(/gi, 'quantile('],
  [/\bsize\(/gi, 'length('],
  [/\blog\(/gi, 'ln('],
];

export const AGGREGATES = new Set(['count', 'sum', 'avg', 'min', 'max', 'list', 'stddev', 'quantile']);

/** The calls, apart from symbols, that mean the same in both languages once they are respelled. */
const SHARED_CALLS = new Set([
  ...AGGREGATES,
  ...['and', 'or', 'not', 'in', 'is null', 'negate', 'case', 'case of', 'coalesce', 'cast'],
  ...['abs', 'sign', 'floor', 'ceil', 'trunc', 'round', 'sqrt', 'exp', 'ln', 'log10', 'sin', 'cos', 'tan'],
  ...['length', 'lower', 'upper', 'trim', 'ltrim', 'rtrim', 'left', 'right', 'replace'],
  ...['contains', 'starts_with', 'ends_with'],
]);

/** `(a)--(b)` in a condition is a pattern, which would be read as a subtraction. */
const PATTERN_IN_EXPRESSION = /\) ?<?-[-[]/;

/** Returns the text in our spelling. */
export function respelled(text: string, { names }: Pattern): string {
  if (PATTERN_IN_EXPRESSION.test(text)) throw new InputError('a pattern in an expression has no counterpart');
  const ours = RESPELLINGS.reduce((sofar, [cypher, replacement]) => sofar.replace(cypher, replacement), text);
  // An edge's column is null where edges have no ids, so `count(e)` has to count rows.
  return ours.replace(/\bcount\((\w+)\)/gi, (call, name: string) => (names.get(name) === 'edge' ? 'count(*)' : call));
}

export const isEdge = (node: SyntaxNode, { names }: Pattern): boolean =>
  node.kind === 'column' && names.get(node.name) === 'edge';

function meansTheSame({ name, args }: Call, pattern: Pattern): boolean {
  // As in `e <> f` and `count(DISTINCT e)`, which need edges to have ids.
  if (args.some((arg) => isEdge(arg, pattern))) return false;
  if (name === '+') return !args.some((arg) => arg.kind === 'literal' && arg.type === 'text');
  return SHARED_CALLS.has(name) || /^\W+$/.test(name);
}

/** Throws an `InputError` if a respelled expression would not run here, or would mean something else. */
export function checkMeaning(node: SyntaxNode, pattern: Pattern): void {
  const differs = nodesIn(node).some((each) => each.kind === 'call' && !meansTheSame(each, pattern));
  if (differs) throw new InputError('the expression has no counterpart');
}
