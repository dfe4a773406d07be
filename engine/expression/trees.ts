/**
 * Tools for parsed expressions. Steps use them to take a condition apart, to move it to where its columns have other
 * names, and to write it out again for `--explain` or for the definition of a view.
 */
import { formatTime } from '../../columns/time.ts';
import { type Call, isStar, type SyntaxNode } from './nodes.ts';

/** Returns the conditions that are joined by `and`. For `a and (b and c)` those are a, b and c. */
export const conjunctsOf = (node: SyntaxNode): SyntaxNode[] =>
  node.kind === 'call' && node.name === 'and' ? node.args.flatMap(conjunctsOf) : [node];

/** Returns the names of the columns that an expression reads, each as often as it occurs. */
export function columnsIn(node: SyntaxNode): string[] {
  if (node.kind === 'call') return node.args.flatMap(columnsIn);
  return node.kind === 'column' ? [node.name] : [];
}

/** Returns the tree with each column replaced. `rename` gives either a new name, or any tree to take its place. */
export function renamed(node: SyntaxNode, rename: (name: string) => string | SyntaxNode): SyntaxNode {
  if (node.kind === 'call') return { ...node, args: node.args.map((arg) => renamed(arg, rename)) };
  if (node.kind === 'literal') return node;
  const replacement = rename(node.name);
  return typeof replacement === 'string' ? { ...node, name: replacement } : replacement;
}

// Writing

/**
 * Returns text that parses to the same meaning. Comparisons that only mirror each other, such as `a > b` and `b < a`,
 * are written alike, so two conditions can be compared by their texts.
 */
export function expressionText(node: SyntaxNode): string {
  const text = nodeText(node);
  return text.startsWith('(') && text.endsWith(')') ? text.slice(1, -1) : text;
}

export const quotedName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

const PLAIN_NAME = /^[a-z_]\w*(\.[a-z_]\w*)*$/i;
const STARTS_WITH_KEYWORD = /^(and|or|not|as|is|in|between|i?like|when|then|else|case|null|true|false)\b/i;
const INFIX_OPERATOR = /^(\W+|and|or|i?like)$/;

/** Every operator is put in parentheses, so precedence never matters. */
function nodeText(node: SyntaxNode): string {
  if (node.kind === 'call') return callText(node);
  if (node.kind === 'column') {
    const needsQuotes = !PLAIN_NAME.test(node.name) || STARTS_WITH_KEYWORD.test(node.name);
    return needsQuotes ? quotedName(node.name) : node.name;
  }
  if (node.type === 'time') return `timestamp '${formatTime(node.value as number)}'`;
  if (node.type === 'text') return `'${String(node.value).replaceAll("'", "''")}'`;
  return node.spelled.toLowerCase();
}

function callText(call: Call): string {
  const { name } = call;
  if (isStar(call)) return '*';
  if (name === 'interval' && call.args[0].kind === 'literal') return `interval '${call.args[0].value} ms'`;

  const args = call.args.map((arg, at) => (call.distinct && at === 0 ? 'distinct ' : '') + nodeText(arg));
  const [first, second, third] = args;
  switch (name) {
    case '>':
      return `(${second} < ${first})`;
    case '>=':
      return `(${second} <= ${first})`;
    case '=':
    case '!=':
      return `(${args.toSorted().join(` ${name} `)})`;
    case 'not':
      return `(not ${first})`;
    case 'negate':
      return `(-${first})`;
    case 'is null':
      return `(${first} is null)`;
    case 'in':
      return `(${first} in (${args.slice(1).join(', ')}))`;
    case 'between':
      return `(${first} between ${second} and ${third})`;
    case 'element':
      return `${first}[${second}]`;
    case 'cast':
      return `cast(${first} as ${second})`;
    case 'case':
      return `case ${branchesText(args)} end`;
    case 'case of':
      return `case ${first} ${branchesText(args.slice(1))} end`;
    default:
      return INFIX_OPERATOR.test(name) ? `(${first} ${name} ${second})` : `${name}(${args.join(', ')})`;
  }
}

/** Takes pairs of a test and a result, followed by the result for when no test holds. */
function branchesText(args: readonly string[]): string {
  const branches = args.slice(0, -1).map((arg, at) => (at % 2 === 0 ? `when ${arg}` : `then ${arg}`));
  return `${branches.join(' ')} else ${args.at(-1)}`;
}
