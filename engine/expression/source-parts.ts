/** Finds the parts of an expression's text, for those who rewrite one part and leave the rest as the user wrote it. */
import { InputError } from '../../columns/errors.ts';
import { type Token, tokenize } from './tokens.ts';

/** Where a part begins in the source, and where it ends. */
export interface Span {
  readonly at: number;
  readonly until: number;
}

const NESTING = new Map([
  ['(', 1],
  ['[', 1],
  [')', -1],
  [']', -1],
]);

/** Text that is no expression has no tokens. */
export function tokensOf(source: string): Token[] {
  try {
    return tokenize(source);
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

/** Returns the items of the list that begins at a token. Commas part them, and a closing bracket ends the list. */
export function listItems(tokens: readonly Token[], firstIndex = 0): Span[] {
  const items: Span[] = [];
  let itemIndex = firstIndex;
  let depth = 0;
  for (let index = firstIndex; index < tokens.length && depth >= 0; index++) {
    const { kind, text } = tokens[index];
    const symbol = kind === 'symbol' ? text : '';
    depth += NESTING.get(symbol) ?? 0;
    const endsItem = kind === 'end' || depth < 0 || (depth === 0 && symbol === ',');
    if (!endsItem) continue;
    if (index > itemIndex) items.push({ at: tokens[itemIndex].at, until: tokens[index - 1].until });
    itemIndex = index + 1;
  }
  return items;
}

/** Returns the arguments that follow the name at an index. A name that is not called has none. */
export function argumentsOfCall(tokens: readonly Token[], nameIndex: number): Span[] {
  const { kind, text } = tokens[nameIndex + 1];
  return kind === 'symbol' && text === '(' ? listItems(tokens, nameIndex + 2) : [];
}
