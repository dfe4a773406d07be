/**
 * Parses the text of an expression into a tree (nodes.ts).
 *
 * The method is precedence climbing. `expression(above)` reads one operand, and then every operator that binds more
 * tightly than `above`. It reads the right side of each by calling itself with that operator's precedence.
 */
import type { Value, ValueType } from '../../columns/column.ts';
import { type InputError, quote } from '../../columns/errors.ts';
import { parseDurationMs, parseTime } from '../../columns/time.ts';
import { type Call, type Item, STAR, type SyntaxNode } from './nodes.ts';
import { errorAt, TokenReader } from './tokens.ts';

/** Keeps the recursion of parsing, compiling and evaluating far from the stack's limit. */
const MAX_DEPTH = 200;

/** An operator with a higher number binds more tightly. */
const PRECEDENCE = { none: 0, or: 1, and: 2, not: 3, comparison: 4, concat: 5, sum: 6, product: 7, sign: 8 };

const BINARY_OPERATORS = new Map<string, number>([
  ['or', PRECEDENCE.or],
  ['and', PRECEDENCE.and],
  ...['=', '==', '!=', '<>', '<', '<=', '>', '>='].map((name) => [name, PRECEDENCE.comparison] as const),
  ['||', PRECEDENCE.concat],
  ...['+', '-'].map((name) => [name, PRECEDENCE.sum] as const),
  ...['*', '/', '%'].map((name) => [name, PRECEDENCE.product] as const),
]);
const SYNONYMS = new Map([
  ['==', '='],
  ['<>', '!='],
]);
/** A column with one of these names must be quoted. */
const RESERVED = new Set(['and', 'or', 'not', 'as', 'is', 'in', 'between', 'like', 'ilike', 'when', 'then', 'else']);

function plainItem(source: string, node: SyntaxNode, written: string): Item {
  const name = node.kind === 'column' ? node.name : written;
  return { source, node, name, descending: false, nullsFirst: false };
}

/** Each method is named after what it reads. */
class Parser {
  private readonly tokens: TokenReader;
  private nesting = 0;

  constructor(private readonly source: string) {
    this.tokens = new TokenReader(source);
  }

  /** The whole source, as one expression. */
  single(): Item {
    return this.atEnd(this.item());
  }

  /** The whole source, as a list like `a, b + 1 as c`. */
  namedList(): Item[] {
    return this.atEnd(this.commaSeparated(() => this.namedItem()));
  }

  /** The whole source, as a list like `a desc nulls first, b`. */
  orderedList(): Item[] {
    return this.atEnd(this.commaSeparated(() => this.orderedItem()));
  }

  private atEnd<Result>(result: Result): Result {
    if (this.tokens.next.kind !== 'end') throw this.tokens.expected('an operator or the end of the expression');
    return result;
  }

  private item(): Item {
    const { at } = this.tokens.next;
    const node = this.expression();
    return plainItem(this.source, node, this.tokens.sourceSince(at));
  }

  private namedItem(): Item {
    const { at } = this.tokens.next;
    const item = this.tokens.accept(STAR) ? plainItem(this.source, this.call(STAR, [], at), STAR) : this.item();
    return this.tokens.accept('as') ? { ...item, name: this.name() } : item;
  }

  private orderedItem(): Item {
    const { tokens } = this;
    const item = this.item();
    const descending = tokens.nextWord === 'desc';
    if (descending || tokens.nextWord === 'asc') tokens.take();

    let nullsFirst = false;
    if (tokens.accept('nulls')) {
      nullsFirst = tokens.nextWord !== 'last';
      tokens.require(nullsFirst ? 'first' : 'last');
    }
    return { ...item, descending, nullsFirst };
  }

  private expression(above = PRECEDENCE.none): SyntaxNode {
    this.nesting++;
    if (this.nesting > MAX_DEPTH) throw this.tooDeep(this.tokens.next.at);
    let node = this.operand();
    let longer = this.operatorAfter(node, above);
    while (longer) {
      node = longer;
      longer = this.operatorAfter(node, above);
    }
    this.nesting--;
    return node;
  }

  /** An operator that binds more tightly than `above`, with its right side. Returns undefined if none comes next. */
  private operatorAfter(left: SyntaxNode, above: number): SyntaxNode | undefined {
    const predicate = above < PRECEDENCE.comparison ? this.predicate(left) : undefined;
    if (predicate) return predicate;

    const word = this.tokens.nextWord;
    const precedence = BINARY_OPERATORS.get(word) ?? PRECEDENCE.none;
    if (precedence <= above) return undefined;
    const { at } = this.tokens.take();
    return this.call(SYNONYMS.get(word) ?? word, [left, this.expression(precedence)], at);
  }

  /** `is null`, `in`, `like` or `between` after a value, each perhaps with a `not`. */
  private predicate(value: SyntaxNode): SyntaxNode | undefined {
    const { tokens } = this;
    const { at } = tokens.next;
    const hasIs = tokens.accept('is');
    const isNegated = tokens.accept('not');
    if (hasIs) tokens.require('null');

    const test = hasIs ? this.call('is null', [value], at) : this.predicateWithArguments(value, at);
    if (!isNegated) return test;
    if (!test) throw tokens.expected('"in", "between" or "like"');
    return this.call('not', [test], at);
  }

  private predicateWithArguments(value: SyntaxNode, at: number): SyntaxNode | undefined {
    const { tokens } = this;
    const argument = (): SyntaxNode => this.expression(PRECEDENCE.comparison);
    if (tokens.accept('in')) return this.call('in', [value, ...this.parenthesisedList()], at);
    if (tokens.accept('like')) return this.call('like', [value, argument()], at);
    if (tokens.accept('ilike')) return this.call('ilike', [value, argument()], at);
    if (!tokens.accept('between')) return undefined;
    const low = argument();
    tokens.require('and');
    return this.call('between', [value, low, argument()], at);
  }

  /** A value with any `not` or sign before it, and any `[index]` after it. */
  private operand(): SyntaxNode {
    const { tokens } = this;
    const { at } = tokens.next;
    if (tokens.accept('not')) return this.call('not', [this.expression(PRECEDENCE.not)], at);
    if (tokens.accept('+')) return this.expression(PRECEDENCE.sign);
    if (tokens.accept('-')) return this.negated(this.expression(PRECEDENCE.sign), at);

    let node = this.value();
    while (tokens.accept('[')) {
      node = this.call('element', [node, this.expression()], at);
      tokens.require(']');
    }
    return node;
  }

  /** A negative number stays a literal, so that it can be compared with an id. */
  private negated(node: SyntaxNode, at: number): SyntaxNode {
    const isUnsignedNumber = node.kind === 'literal' && node.type === 'number' && !node.spelled.startsWith('-');
    if (!isUnsignedNumber) return this.call('negate', [node], at);
    return { ...node, at, value: -(node.value as number), spelled: `-${node.spelled}` };
  }

  /** A literal, a `case`, an expression in parentheses, a call of a function or a column. */
  private value(): SyntaxNode {
    const { tokens } = this;
    const { next, afterNext, nextWord: word } = tokens;
    const { kind, text, at } = next;
    if (kind === 'number') return this.literal('number', Number(text));
    if (kind === 'text') return this.literal('text', text);
    if (word === 'null') return this.literal('null', null);
    if (word === 'true' || word === 'false') return this.literal('boolean', word === 'true');
    if (word === 'interval' && afterNext.kind === 'text') return this.interval();
    if ((word === 'date' || word === 'timestamp') && afterNext.kind === 'text') return this.time(word);
    if (word === 'case') return this.caseExpression();
    if (tokens.accept('(')) {
      const inner = this.expression();
      tokens.require(')');
      return inner;
    }

    const isName = kind === 'quotedName' || (kind === 'name' && !RESERVED.has(word));
    if (!isName) throw tokens.expected('a value');
    const isCall = kind === 'name' && afterNext.kind === 'symbol' && afterNext.text === '(';
    return isCall ? this.functionCall(word) : { kind: 'column', name: this.name(), at };
  }

  /** Takes the next token as a literal with this value. */
  private literal(type: ValueType, value: Value): SyntaxNode {
    const { text, at } = this.tokens.take();
    return { kind: 'literal', type, value, spelled: text, at };
  }

  /** `interval '2 days'` is a number of milliseconds. It is wrapped in a call, so that the compiler can tell. */
  private interval(): SyntaxNode {
    this.tokens.require('interval');
    const { text, at } = this.tokens.next;
    const durationMs = parseDurationMs(text);
    if (Number.isNaN(durationMs)) {
      const example = "'90 min' or '2 days'; months and years have no fixed length";
      throw errorAt(this.source, at, `${quote(text)} is no interval. Write it like ${example}`);
    }
    return this.call('interval', [this.literal('number', durationMs)], at);
  }

  private time(keyword: string): SyntaxNode {
    this.tokens.require(keyword);
    const { text, at } = this.tokens.next;
    const time = parseTime(text);
    if (Number.isNaN(time)) {
      const example = "'2024-02-29' or '2024-02-29T20:00:00Z'";
      throw errorAt(this.source, at, `${quote(text)} is no ${keyword}. Write it like ${example}`);
    }
    return this.literal('time', time);
  }

  /** `case when a then b else c end` becomes `case(a, b, c)`. With a subject x, it becomes `case of(x, a, b, c)`. */
  private caseExpression(): SyntaxNode {
    const { tokens } = this;
    const { at } = tokens.take();
    const hasSubject = tokens.nextWord !== 'when';
    const args: SyntaxNode[] = hasSubject ? [this.expression()] : [];
    tokens.require('when');
    do {
      args.push(this.expression());
      tokens.require('then');
      args.push(this.expression());
    } while (tokens.accept('when'));

    const nullLiteral: SyntaxNode = { kind: 'literal', type: 'null', value: null, spelled: 'null', at };
    args.push(tokens.accept('else') ? this.expression() : nullLiteral);
    tokens.require('end');
    return this.call(hasSubject ? 'case of' : 'case', args, at);
  }

  private functionCall(name: string): SyntaxNode {
    const { tokens } = this;
    const { at } = tokens.take();
    tokens.require('(');
    const distinct = tokens.accept('distinct');
    let args: SyntaxNode[] = [];
    if (tokens.accept(STAR)) args = [this.call(STAR, [], at)];
    else if (tokens.nextWord !== ')') args = this.commaSeparated(() => this.expression());

    // In `cast(x as number)`, the type becomes a second argument, as text.
    if (name === 'cast') {
      tokens.require('as');
      args.push(tokens.next.kind === 'name' ? this.literal('text', tokens.nextWord) : this.value());
    }
    tokens.require(')');
    return { ...this.call(name, args, at), distinct };
  }

  private parenthesisedList(): SyntaxNode[] {
    this.tokens.require('(');
    const nodes = this.commaSeparated(() => this.expression());
    this.tokens.require(')');
    return nodes;
  }

  private commaSeparated<Element>(readOne: () => Element): Element[] {
    const all = [readOne()];
    while (this.tokens.accept(',')) all.push(readOne());
    return all;
  }

  /** A name may have dots in it: `src.school` is one name. */
  private name(): string {
    const { tokens } = this;
    const words: string[] = [];
    do {
      if (tokens.next.kind !== 'name' && tokens.next.kind !== 'quotedName') throw tokens.expected('a name');
      words.push(tokens.take().text);
    } while (tokens.accept('.'));
    return words.join('.');
  }

  /** Makes a node, and reads nothing. A long `a + b + c + …` nests deeply although the parser does not recurse. */
  private call(name: string, args: SyntaxNode[], at: number): Call {
    const depth = 1 + args.reduce((deepest, arg) => Math.max(deepest, arg.kind === 'call' ? arg.depth : 0), 0);
    if (depth > MAX_DEPTH) throw this.tooDeep(at);
    return { kind: 'call', name, args, at, depth };
  }

  private tooDeep(at: number): InputError {
    const remedy = 'Split it over several steps, or use "in" for a long list';
    return errorAt(this.source, at, `the expression nests more than ${MAX_DEPTH} deep. ${remedy}`);
  }
}

export const parseExpression = (source: string): Item => new Parser(source).single();

type ColumnNames = ReadonlyMap<string, unknown>;

/** A source that is exactly the name of one of the `columns` means that column, however unusual the name. */
function asColumn(source: string, columns?: ColumnNames): Item[] | undefined {
  if (!columns?.has(source)) return undefined;
  return [plainItem(source, { kind: 'column', name: source, at: 0 }, source)];
}

/** Parses lists of expressions that may each end in `as name`. */
export const parseNamed = (sources: readonly string[], columns?: ColumnNames): Item[] =>
  sources.flatMap((source) => asColumn(source, columns) ?? new Parser(source).namedList());

/** Parses lists of expressions that may each end in `desc` and `nulls first`. */
export const parseOrdered = (sources: readonly string[], columns?: ColumnNames): Item[] =>
  sources.flatMap((source) => asColumn(source, columns) ?? new Parser(source).orderedList());

/** In SQL, a bare number as a key picks a column by its position. Here it would be a constant, and do nothing. */
export function refusePositions(keys: Item[]): Item[] {
  const bare = keys.find(({ node }) => node.kind === 'literal' && node.type === 'number');
  if (bare) throw errorAt(bare.source, bare.node.at, 'a column cannot be picked by its position. Write its name');
  return keys;
}
