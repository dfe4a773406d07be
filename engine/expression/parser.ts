/** Parses the SQL subset by precedence climbing. Every operator becomes a call, so the tree has three kinds of node. */
import type { Value, ValueType } from '../../columns/column.ts';
import { type InputError, quote } from '../../columns/errors.ts';
import { parseDurationMs, parseTime } from '../../columns/time.ts';
import { errorAt, type Token, tokenize } from './tokens.ts';

export type Node = { readonly at: number } & (
  | { readonly kind: 'literal'; readonly type: ValueType; readonly value: Value; readonly spelled: string }
  | { readonly kind: 'column'; readonly name: string }
  | {
      readonly kind: 'call';
      readonly name: string;
      readonly args: readonly Node[];
      readonly distinct?: boolean;
      readonly depth: number;
    }
);
export type Call = Extract<Node, { kind: 'call' }>;

/** One of a list of expressions, with what may follow it. */
export interface Item {
  readonly source: string;
  readonly node: Node;
  /** From `as`, or else the column's name or the expression as written. */
  readonly name: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** Stands for "all columns" in `select *` and `count(*)`. */
const STAR = '*';
export const isStar = (node: Node): boolean => node.kind === 'call' && node.name === STAR && node.args.length === 0;

/** Keeps the recursion of parsing, compiling and evaluating far from the stack's limit. */
const MAX_DEPTH = 200;

const NOT = 3;
const COMPARISON = 4;
const SIGN = 8;
const BINARY = new Map<string, number>([
  ['or', 1],
  ['and', 2],
  ...['=', '==', '!=', '<>', '<', '<=', '>', '>='].map((name): [string, number] => [name, COMPARISON]),
  ['||', 5],
  ['+', 6],
  ['-', 6],
  ['*', 7],
  ['/', 7],
  ['%', 7],
]);
const SPELLINGS = new Map([
  ['==', '='],
  ['<>', '!='],
]);
const RESERVED = new Set(['and', 'or', 'not', 'as', 'is', 'in', 'between', 'like', 'ilike', 'when', 'then', 'else']);

class Parser {
  private readonly tokens: Token[];
  private position = 0;
  private nesting = 0;

  constructor(private readonly source: string) {
    this.tokens = tokenize(source);
  }

  items(suffix: 'name' | 'order' | 'none'): Item[] {
    const items = suffix === 'none' ? [this.item(suffix)] : this.commaSeparated(() => this.item(suffix));
    if (this.next.kind !== 'end') throw this.expected('an operator or the end of the expression');
    return items;
  }

  private item(suffix: 'name' | 'order' | 'none'): Item {
    const from = this.next.at;
    const node = suffix === 'name' && this.accept(STAR) ? this.call(STAR, [], from) : this.expression(0);
    const written = node.kind === 'column' ? node.name : this.source.slice(from, this.tokens[this.position - 1].until);
    const name = suffix === 'name' && this.accept('as') ? this.name() : written;
    const descending = suffix === 'order' && !this.accept('asc') && this.accept('desc');
    const nullsFirst = suffix === 'order' && this.accept('nulls') && !this.accept('last') && this.require('first');
    return { source: this.source, node, name, descending, nullsFirst };
  }

  private expression(above: number): Node {
    if (++this.nesting > MAX_DEPTH) throw this.tooDeep(this.next.at);
    let left = this.operand();
    for (;;) {
      const { at } = this.next;
      const word = this.word();
      const precedence = BINARY.get(word) ?? 0;
      const predicate = above < COMPARISON ? this.predicate(left) : undefined;
      if (predicate) left = predicate;
      else if (precedence > above) {
        this.position++;
        left = this.call(SPELLINGS.get(word) ?? word, [left, this.expression(precedence)], at);
      } else break;
    }
    this.nesting--;
    return left;
  }

  /** `is null`, `in`, `between` or `like` after a value, each perhaps negated. */
  private predicate(value: Node): Node | undefined {
    const { at } = this.next;
    const is = this.accept('is');
    const negated = this.accept('not');
    let test: Node | undefined;
    if (is && this.require('null')) test = this.call('is null', [value], at);
    else if (this.accept('in')) test = this.call('in', [value, ...this.parenthesised()], at);
    else if (this.accept('like')) test = this.call('like', [value, this.expression(COMPARISON)], at);
    else if (this.accept('ilike')) test = this.call('ilike', [value, this.expression(COMPARISON)], at);
    else if (this.accept('between')) {
      const low = this.expression(COMPARISON);
      this.require('and');
      test = this.call('between', [value, low, this.expression(COMPARISON)], at);
    } else if (negated) throw this.expected('"in", "between" or "like"');
    return test && negated ? this.call('not', [test], at) : test;
  }

  private operand(): Node {
    const { at } = this.next;
    if (this.accept('not')) return this.call('not', [this.expression(NOT)], at);
    if (this.accept('+')) return this.expression(SIGN);
    if (this.accept('-')) {
      const operand = this.expression(SIGN);
      if (operand.kind !== 'literal' || operand.type !== 'number' || operand.spelled[0] === '-')
        return this.call('negate', [operand], at);
      return { ...operand, at, value: -(operand.value as number), spelled: `-${operand.spelled}` };
    }
    let node = this.primary();
    while (this.accept('[')) {
      node = this.call('element', [node, this.expression(0)], at);
      this.require(']');
    }
    return node;
  }

  private primary(): Node {
    const { kind, text, at } = this.next;
    const word = this.word();
    const after = this.tokens[this.position + 1];
    if (kind === 'number') return this.literal('number', Number(text));
    if (kind === 'text') return this.literal('text', text);
    if (word === 'null') return this.literal('null', null);
    if (word === 'true' || word === 'false') return this.literal('boolean', word === 'true');
    if (['interval', 'date', 'timestamp'].includes(word) && after.kind === 'text') return this.timeLiteral(word);
    if (this.accept('case')) return this.caseRest(at);
    if (this.accept('(')) {
      const inner = this.expression(0);
      this.require(')');
      return inner;
    }
    if ((kind !== 'name' && kind !== 'quotedName') || RESERVED.has(word)) throw this.expected('a value');
    if (kind === 'name' && after.kind === 'symbol' && after.text === '(') return this.functionCall(word);
    return { kind: 'column', name: this.name(), at };
  }

  private literal(type: ValueType, value: Value): Node {
    const { text, at } = this.tokens[this.position++];
    return { kind: 'literal', type, value, spelled: text, at };
  }

  private timeLiteral(word: string): Node {
    const { text, at } = this.tokens[++this.position];
    const value = word === 'interval' ? parseDurationMs(text) : parseTime(text);
    if (!Number.isNaN(value))
      return word === 'interval'
        ? this.call('interval', [this.literal('number', value)], at)
        : this.literal('time', value);
    const example =
      word === 'interval'
        ? "'90 min' or '2 days'; months and years have no fixed length"
        : "'2024-02-29' or '2024-02-29T20:00:00Z'";
    throw errorAt(this.source, at, `${quote(text)} is no ${word}. Write it like ${example}`);
  }

  /** The arguments are the subject, if any; pairs of a test and a result; and the result for when no test holds. */
  private caseRest(at: number): Node {
    const hasSubject = this.word() !== 'when';
    const args: Node[] = hasSubject ? [this.expression(0)] : [];
    this.require('when');
    do {
      const test = this.expression(0);
      this.require('then');
      args.push(test, this.expression(0));
    } while (this.accept('when'));
    args.push(
      this.accept('else') ? this.expression(0) : { kind: 'literal', type: 'null', value: null, spelled: 'null', at },
    );
    this.require('end');
    return this.call(hasSubject ? 'case of' : 'case', args, at);
  }

  private functionCall(name: string): Node {
    const { at } = this.next;
    this.position += 2;
    const distinct = this.accept('distinct');
    let args: Node[] = [];
    if (this.accept(STAR)) args = [this.call(STAR, [], at)];
    else if (this.word() !== ')') args = this.commaSeparated(() => this.expression(0));
    if (name === 'cast' && this.require('as'))
      args.push(this.next.kind === 'name' ? this.literal('text', this.word()) : this.primary());
    this.require(')');
    return { ...this.call(name, args, at), distinct };
  }

  private parenthesised(): Node[] {
    this.require('(');
    const nodes = this.commaSeparated(() => this.expression(0));
    this.require(')');
    return nodes;
  }

  private commaSeparated<T>(parse: () => T): T[] {
    const all = [parse()];
    while (this.accept(',')) all.push(parse());
    return all;
  }

  /** `src.school` is one name. */
  private name(): string {
    const words: string[] = [];
    do {
      if (this.next.kind !== 'name' && this.next.kind !== 'quotedName') throw this.expected('a name');
      words.push(this.tokens[this.position++].text);
    } while (this.accept('.'));
    return words.join('.');
  }

  private call(name: string, args: Node[], at: number): Call {
    const depth = 1 + args.reduce((deepest, arg) => Math.max(deepest, arg.kind === 'call' ? arg.depth : 0), 0);
    if (depth > MAX_DEPTH) throw this.tooDeep(at);
    return { kind: 'call', name, args, at, depth };
  }

  private get next(): Token {
    return this.tokens[this.position];
  }

  /** The next token if it could be a keyword or an operator. */
  private word(): string {
    const { kind, text } = this.next;
    return kind === 'name' || kind === 'symbol' ? text.toLowerCase() : '';
  }

  private accept(word: string): boolean {
    const found = this.word() === word;
    if (found) this.position++;
    return found;
  }

  private require(word: string): true {
    if (!this.accept(word)) throw this.expected(quote(word));
    return true;
  }

  private expected(what: string): InputError {
    const { kind, text, at } = this.next;
    return errorAt(
      this.source,
      at,
      `expected ${what}, but ${kind === 'end' ? 'the expression ends' : `found ${quote(text)}`}`,
    );
  }

  private tooDeep(at: number): InputError {
    return errorAt(
      this.source,
      at,
      `the expression nests more than ${MAX_DEPTH} deep. Split it over several steps, or use "in" for a long list`,
    );
  }
}

export const parseExpression = (source: string): Item => new Parser(source).items('none')[0];

/** A source that is exactly the name of one of the `columns` means that column, however unusual the name. */
const parseAll =
  (suffix: 'name' | 'order') =>
  (sources: readonly string[], columns?: ReadonlyMap<string, unknown>): Item[] =>
    sources.flatMap((source) =>
      columns?.has(source)
        ? [
            {
              source,
              name: source,
              node: { kind: 'column', name: source, at: 0 },
              descending: false,
              nullsFirst: false,
            },
          ]
        : new Parser(source).items(suffix),
    );

/** Expressions that may each end in `as name`. */
export const parseNamed = parseAll('name');

/** Expressions that may each end in `desc` and `nulls first`. */
export const parseOrdered = parseAll('order');

/** In SQL a bare number as a key means a column by its position. As a constant it would silently do nothing. */
export function refusePositions(keys: Item[]): Item[] {
  const bare = keys.find(({ node }) => node.kind === 'literal' && node.type === 'number');
  if (bare) throw errorAt(bare.source, bare.node.at, 'a column cannot be picked by its position. Write its name');
  return keys;
}
