/**
 * Finds the keys that a condition asks for, so that an index can find its rows. A row that meets the condition meets at
 * least one of the alternatives. Where `src`, `dst` and `id` are keys:
 *
 *     src = 'ann' and amount > 5               [{ src: [ann] }]
 *     src in (1, 2) and dst = 3 or id = 'e1'   [{ src: [1, 2], dst: [3] }, { id: [e1] }]
 *     src = 'ann' or amount > 5                nothing, since any row might meet it
 *
 * The other parts of the condition are passed over, so it must still be tested on the rows that are found.
 */
import { plural } from '../../columns/errors.ts';
import type { SyntaxNode } from '../expression/nodes.ts';

/** For each of some columns, the texts of which it must have one. */
export type Keys = ReadonlyMap<string, readonly string[]>;

/** Returns the key that a column stands for, if it is one. Several columns may stand for the same. */
export type KeyOf = (column: string) => string | undefined;

/** Each alternative is a look-up of its own. With more than this many, reading everything is as quick. */
const MAX_ALTERNATIVES = 16;

/** An integer beside an id stands for the id that is spelled so. */
function textOf(node: SyntaxNode): string | undefined {
  if (node.kind !== 'literal') return undefined;
  if (node.type === 'text') return node.value as string;
  return node.type === 'number' && /^-?\d+$/.test(node.spelled) ? node.spelled : undefined;
}

function keysOfComparison(subject: SyntaxNode, choices: readonly SyntaxNode[], keyOf: KeyOf): Keys[] | undefined {
  const key = subject.kind === 'column' ? keyOf(subject.name) : undefined;
  const texts = choices.map(textOf);
  if (key === undefined || texts.includes(undefined)) return undefined;
  return [new Map([[key, texts as string[]]])];
}

/** Either side alone is right. Two single alternatives together are narrower still. */
function both(first?: Keys[], second?: Keys[]): Keys[] | undefined {
  if (!first || !second) return first ?? second;
  if (first.length === 1 && second.length === 1) return [new Map([...second[0], ...first[0]])];
  return first.length <= second.length ? first : second;
}

/** Joins the alternatives that ask only for the same key, so that `id = 1 or id = 2` is one look-up. */
function either(first?: Keys[], second?: Keys[]): Keys[] | undefined {
  if (!first || !second) return undefined;
  const all = [...first, ...second];
  const textsByKey = new Map<string, string[]>();
  for (const [key, texts] of all.flatMap((keys) => (keys.size === 1 ? [...keys] : []))) {
    textsByKey.set(key, (textsByKey.get(key) ?? []).concat(texts));
  }
  const joined = [...[...textsByKey].map((entry) => new Map([entry])), ...all.filter((keys) => keys.size > 1)];
  return joined.length <= MAX_ALTERNATIVES ? joined : undefined;
}

function keysOfCondition(node: SyntaxNode, keyOf: KeyOf): Keys[] | undefined {
  if (node.kind !== 'call') return undefined;
  const [first, second] = node.args;
  switch (node.name) {
    case '=':
      return keysOfComparison(first, [second], keyOf) ?? keysOfComparison(second, [first], keyOf);
    case 'in':
      return keysOfComparison(first, node.args.slice(1), keyOf);
    case 'and':
      return keysOf(node.args, keyOf);
    case 'or':
      return node.args.map((arg) => keysOfCondition(arg, keyOf)).reduce(either);
    default:
      return undefined;
  }
}

/** Returns the alternatives of some conditions that must all hold. `keyOf` may only accept columns of ids or text. */
export const keysOf = (conditions: readonly SyntaxNode[], keyOf: KeyOf): Keys[] | undefined =>
  conditions.map((condition) => keysOfCondition(condition, keyOf)).reduce(both, undefined);

/** Words the alternatives for `--explain`, as in `src (2 keys) and dst (1 key), or id (1 key)`. */
export function describeKeys(alternatives: readonly Keys[]): string {
  const describe = (keys: Keys): string =>
    [...keys].map(([key, texts]) => `${key} (${plural(new Set(texts).size, 'key')})`).join(' and ');
  return alternatives.map(describe).join(', or ');
}
