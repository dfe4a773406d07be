/** Splits an expression into tokens, and words the errors that point into one. */
import { InputError, quote } from '../../columns/errors.ts';

export interface Token {
  readonly kind: 'number' | 'text' | 'name' | 'quotedName' | 'symbol' | 'end';
  /** Without quotes. */
  readonly text: string;
  readonly at: number;
  readonly until: number;
}

const CONTEXT_CHARACTERS = 60;

/** The cause, and under it the expression with a mark at the position. */
export function errorAt(source: string, at: number, cause: string): InputError {
  const from = Math.max(0, at - CONTEXT_CHARACTERS);
  const shown = source.slice(from, at + CONTEXT_CHARACTERS).replace(/\p{Cc}/gu, ' ');
  return new InputError(`position ${at + 1}: ${cause}\n  ${shown}\n  ${' '.repeat(at - from)}^`);
}

const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['number', /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?![\p{L}\d_])/iuy],
  ['name', /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy],
  ['symbol', /<=|>=|<>|!=|==|\|\||[-+*/%=<>(),.[\]]/y],
];

/** Inside quotes, a doubled quote stands for itself. */
function quoted(source: string, at: number): Token {
  const mark = source[at];
  let close = source.indexOf(mark, at + 1);
  while (close >= 0 && source[close + 1] === mark) close = source.indexOf(mark, close + 2);
  if (close < 0) throw errorAt(source, at, `this quote is never closed. Add a ${mark}`);
  const text = source.slice(at + 1, close).replaceAll(mark + mark, mark);
  return { kind: mark === "'" ? 'text' : 'quotedName', text, at, until: close + 1 };
}

function tokenAt(source: string, at: number): Token {
  if (source[at] === "'" || source[at] === '"') return quoted(source, at);
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = at;
    const match = pattern.exec(source);
    if (match) return { kind, text: match[0], at, until: pattern.lastIndex };
  }
  const word = source.slice(at).split(/\s/, 1)[0];
  throw errorAt(
    source,
    at,
    `${quote(word)} has no meaning here. Put text in 'single quotes', and an unusual column name in "double quotes"`,
  );
}

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    if (/\s/.test(source[at])) at++;
    else {
      tokens.push(tokenAt(source, at));
      at = tokens[tokens.length - 1].until;
    }
  }
  return [...tokens, { kind: 'end', text: '', at: source.length, until: source.length }];
}
