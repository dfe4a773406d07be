/**
 * Splits the text of an expression into tokens, which the parser reads one at a time. For example, `amount >= 'x'` is a
 * name, a symbol and a text. Every token knows its position, so that an error can point at it.
 */

import { InputError, quote } from '../../columns/errors.ts';
import { faultOfUnquotedDate } from './unquoted-dates.ts';

export interface Token {
  /** A text is in 'single quotes', and a quoted name in "double quotes". The last token is always of the kind `end`. */
  readonly kind: 'number' | 'text' | 'name' | 'quotedName' | 'symbol' | 'end';
  /** What the token says, without its quotes. */
  readonly text: string;
  /** Where it begins in the source, and where it ends. */
  readonly at: number;
  readonly until: number;
}

/** An error shows this much of the source on each side of its position. */
const CONTEXT_CHARACTERS = 60;

/** Returns an error that gives its cause, and under that the expression with a mark at the position. */
export function errorAt(source: string, at: number, cause: string): InputError {
  const from = Math.max(0, at - CONTEXT_CHARACTERS);
  // A control character such as a line break would push the mark out of place.
  const excerpt = source.slice(from, at + CONTEXT_CHARACTERS).replace(/\p{Cc}/gu, ' ');
  return new InputError(`position ${at + 1}: ${cause}\n  ${excerpt}\n  ${' '.repeat(at - from)}^`);
}

/** The flag `y` makes a pattern match only at its `lastIndex`. */
const PATTERNS: readonly { kind: Token['kind']; pattern: RegExp }[] = [
  { kind: 'number', pattern: /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?![\p{L}\d_])/iuy },
  { kind: 'name', pattern: /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy },
  { kind: 'symbol', pattern: /<=|>=|<>|!=|==|\|\||[-+*/%=<>(),.[\]]/y },
];

/** Inside quotes, a doubled quote stands for itself, as in 'it''s'. */
function quotedTokenAt(source: string, at: number): Token {
  const mark = source[at];
  let close = source.indexOf(mark, at + 1);
  while (close >= 0 && source[close + 1] === mark) close = source.indexOf(mark, close + 2);
  if (close < 0) throw errorAt(source, at, `this quote is never closed. Add a ${mark}`);
  const text = source.slice(at + 1, close).replaceAll(mark + mark, mark);
  return { kind: mark === "'" ? 'text' : 'quotedName', text, at, until: close + 1 };
}

function tokenAt(source: string, at: number): Token {
  if (source[at] === "'" || source[at] === '"') return quotedTokenAt(source, at);
  const dateFault = /\d/.test(source[at]) && faultOfUnquotedDate(source.slice(at, at + CONTEXT_CHARACTERS));
  if (dateFault) throw errorAt(source, at, dateFault);
  for (const { kind, pattern } of PATTERNS) {
    pattern.lastIndex = at;
    const match = pattern.exec(source);
    if (match) return { kind, text: match[0], at, until: pattern.lastIndex };
  }
  const [word] = source.slice(at).split(/\s/, 1);
  throw errorAt(
    source,
    at,
    `${quote(word)} has no meaning here. Put text in 'single quotes', and an unusual column name in "double quotes"`,
  );
}

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  while (at < source.length) {
    if (/\s/.test(source[at])) {
      at++;
    } else {
      const token = tokenAt(source, at);
      tokens.push(token);
      at = token.until;
    }
  }
  tokens.push({ kind: 'end', text: '', at: source.length, until: source.length });
  return tokens;
}

/** The parser's place in the tokens of one source. */
export class TokenReader {
  private readonly tokens: Token[];
  private position = 0;

  constructor(private readonly source: string) {
    this.tokens = tokenize(source);
  }

  /** The token that `take` would return. */
  get next(): Token {
    return this.tokens[this.position];
  }

  /** The token after that, which exists unless the next is the end. */
  get afterNext(): Token {
    return this.tokens[this.position + 1];
  }

  /** The next token in lower case if it could be a keyword or an operator, and otherwise the empty text. */
  get nextWord(): string {
    const { kind, text } = this.next;
    return kind === 'name' || kind === 'symbol' ? text.toLowerCase() : '';
  }

  take(): Token {
    return this.tokens[this.position++];
  }

  /** Takes the next token if it is this word, and returns whether it was. */
  accept(word: string): boolean {
    if (this.nextWord !== word) return false;
    this.position++;
    return true;
  }

  /** Takes the next token, which must be this word. */
  require(word: string): void {
    if (!this.accept(word)) throw this.expected(quote(word));
  }

  /** Returns the source from this position to the end of the last token taken. */
  sourceSince(at: number): string {
    return this.source.slice(at, this.tokens[this.position - 1].until);
  }

  /** Returns the error for a next token that is not what is `wanted`. */
  expected(wanted: string): InputError {
    const { kind, text, at } = this.next;
    const found = kind === 'end' ? 'the expression ends' : `found ${quote(text)}`;
    return errorAt(this.source, at, `expected ${wanted}, but ${found}`);
  }
}
