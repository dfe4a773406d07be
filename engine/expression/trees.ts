/** Working on parsed expressions: taking them apart, renaming their columns, and writing them out again. */
import { formatTime } from '../../columns/time.ts';
import { isStar, type Node } from './parser.ts';

export const conjunctsOf = (node: Node): Node[] =>
  node.kind === 'call' && node.name === 'and' ? node.args.flatMap(conjunctsOf) : [node];

export const columnsIn = (node: Node): string[] =>
  node.kind === 'column' ? [node.name] : node.kind === 'call' ? node.args.flatMap(columnsIn) : [];

/** `rename` may also put any other tree in a column's place. */
export function renamed(node: Node, rename: (name: string) => string | Node): Node {
  if (node.kind === 'call') return { ...node, args: node.args.map((arg) => renamed(arg, rename)) };
  if (node.kind === 'literal') return node;
  const name = rename(node.name);
  return typeof name === 'string' ? { ...node, name } : name;
}

export const quotedName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

const KEYWORDS = /^(and|or|not|as|is|in|between|i?like|when|then|else|case|null|true|false)\b/i;
const MIRRORED = new Map([
  ['>', '<'],
  ['>=', '<='],
]);

function callText(name: string, args: readonly string[]): string {
  const [first, second, ...rest] = args;
  if (MIRRORED.has(name)) return `(${second} ${MIRRORED.get(name)} ${first})`;
  if (name === '=' || name === '!=') return `(${args.toSorted().join(` ${name} `)})`;
  if (/^(\W+|and|or|i?like)$/.test(name)) return `(${first} ${name} ${second})`;
  if (name === 'not' || name === 'negate') return `(${name === 'not' ? 'not ' : '-'}${first})`;
  if (name === 'is null') return `(${first} is null)`;
  if (name === 'in') return `(${first} in (${args.slice(1).join(', ')}))`;
  if (name === 'between') return `(${first} between ${second} and ${rest[0]})`;
  if (name === 'element') return `${first}[${second}]`;
  if (name === 'cast') return `cast(${first} as ${second})`;
  if (name !== 'case' && name !== 'case of') return `${name}(${args.join(', ')})`;
  const [subject, pairs] = name === 'case' ? ['', args.slice(0, -1)] : [` ${first}`, args.slice(1, -1)];
  return `case${subject} ${pairs.map((arg, at) => `${at % 2 ? 'then' : 'when'} ${arg}`).join(' ')} else ${args.at(-1)} end`;
}

function written(node: Node): string {
  if (node.kind === 'column')
    return /^[a-z_]\w*(\.[a-z_]\w*)*$/i.test(node.name) && !KEYWORDS.test(node.name)
      ? node.name
      : quotedName(node.name);
  if (node.kind === 'literal') {
    if (node.type === 'time') return `timestamp '${formatTime(node.value as number)}'`;
    return node.type === 'text' ? `'${String(node.value).replaceAll("'", "''")}'` : node.spelled.toLowerCase();
  }
  const [first] = node.args;
  if (node.name === 'interval' && first.kind === 'literal') return `interval '${first.value} ms'`;
  if (isStar(node)) return '*';
  return callText(
    node.name,
    node.args.map((arg) => (node.distinct ? 'distinct ' : '') + written(arg)),
  );
}

/** Text that parses to the same meaning. Comparisons that only mirror each other are written alike. */
export function show(node: Node): string {
  const text = written(node);
  return text.startsWith('(') && text.endsWith(')') ? text.slice(1, -1) : text;
}
