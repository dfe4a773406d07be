/**
 * Parses the text of a pattern, by recursive descent. Blanks may stand between any two tokens.
 *
 *     pattern = chain, with more after ";" or ","
 *     chain   = ["!"] vertex {edge vertex}
 *     vertex  = "(" element [map] ")"
 *     edge    = ("-" | "<-") ("[" element [length] [map] "]" "-" | ["-"]) [">"]
 *     element = [name] [":" label {"|" label}]
 *     map     = "{" [label ":" value {"," label ":" value}] "}"
 *     length  = "*" number | "*" [number] ".." number
 */

import { sum } from '../../columns/arrays.ts';
import { type InputError, quote } from '../../columns/errors.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { parseExpression } from '../../engine/expression/parser.ts';
import { errorAt } from '../../engine/expression/tokens.ts';
import {
  isAnonymous,
  type Label,
  type LengthRange,
  type NameKind,
  type Pattern,
  type WantedProperty,
  type WrittenTerm,
} from './syntax.ts';

const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy;
const LABEL = /[\p{L}\p{M}\p{N}_]+|`[^`]+`|"[^"]+"|'[^']+'/uy;
const PLAIN_VALUE = /-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|true\b|false\b/iy;
const TEXT_VALUE = /'(?:[^']|'')*'|"(?:[^"]|"")*"/y;
/** A query's zone turns a date into such a call. */
const DATE_IN_ZONE = /in_zone\('[^']*', *'[^']*'\)/y;
const ARROW_START = /<-|-/y;
const LENGTH = /\*\s*(\d*)\s*(\.\.)?\s*(\d*)/y;
const END = /$/y;

const MAX_EDGES = 24;
/** As many as the edges and their ends can have. */
const MAX_NAMES = 3 * MAX_EDGES;

const ONE_EDGE: LengthRange = { minLength: 1, maxLength: 1 };

/** The chain that is being read, up to its last vertex so far. */
interface Chain {
  /** The position of its first vertex in the text. */
  readonly startsAt: number;
  readonly isNegated: boolean;
  lastVertex: string;
  edgeCount: number;
}

class PatternParser {
  private readonly terms: WrittenTerm[] = [];
  private readonly names = new Map<string, NameKind>();
  private readonly labels: Label[] = [];
  private readonly properties: WantedProperty[] = [];
  private position = 0;

  constructor(private readonly source: string) {}

  parse(): Pattern {
    this.parseChain();
    // A separator may also follow the last chain.
    while (this.accept(/[;,]/y) && !this.accept(END)) this.parseChain();
    if (!this.accept(END)) throw this.expected('an edge like -[]->, or ; before another term');
    return { terms: this.terms, names: this.names, labels: this.labels, properties: this.properties };
  }

  private parseChain(): void {
    const isNegated = this.accept(/!/y) !== undefined;
    const startsAt = this.skipBlanks();
    const chain: Chain = { startsAt, isNegated, lastVertex: this.parseVertex(), edgeCount: 0 };

    let arrowStart = this.accept(ARROW_START);
    while (arrowStart) {
      this.extendChain(chain, arrowStart[0]);
      arrowStart = this.accept(ARROW_START);
    }

    if (isNegated && chain.edgeCount === 0) {
      throw this.error(startsAt, 'only an edge can be negated, as in !(a)-[]->()');
    }
    if (this.names.size > MAX_NAMES) throw this.error(startsAt, 'the pattern has too many terms');
  }

  /** Reads the rest of an edge whose `arrowStart` has just been read, and the vertex after it. */
  private extendChain(chain: Chain, arrowStart: string): void {
    const { isNegated, lastVertex } = chain;
    const edgeAt = this.position - arrowStart.length;
    const edge = this.parseEdge(chain);
    const isForward = this.accept(/>/y) !== undefined;
    const isBackward = arrowStart === '<-';
    if (isForward && isBackward) throw this.error(edgeAt, 'this edge points both ways. Write -[]- for either way');
    const nextVertex = this.parseVertex();

    if (isNegated && (chain.edgeCount > 0 || edge.maxLength > 1)) {
      throw this.error(edgeAt, 'a negated term is one edge. Negate each edge in a term of its own');
    }
    if (isNegated && isAnonymous(lastVertex) && isAnonymous(nextVertex)) {
      throw this.error(chain.startsAt, 'a negated term needs a named vertex');
    }

    const ends = isBackward ? { a: nextVertex, b: lastVertex } : { a: lastVertex, b: nextVertex };
    this.terms.push({ kind: 'edge', ...edge, ...ends, isDirected: isForward || isBackward, isNegated });
    if (sum(this.terms.map(({ maxLength }) => maxLength)) > MAX_EDGES) {
      throw this.error(
        edgeAt,
        `a pattern has at most ${MAX_EDGES} edges. Use \`shortest-paths\` or \`reachable\` for long paths`,
      );
    }
    chain.lastVertex = nextVertex;
    chain.edgeCount++;
  }

  /** Returns the name of the vertex. */
  private parseVertex(): string {
    if (!this.accept(/\(/y)) throw this.expected('a vertex like (a)');
    const name = this.parseElement('vertex');
    this.parseMap(name);
    if (!this.accept(/\)/y)) throw this.expected('")"');
    return name;
  }

  /** Reads up to the head of the arrow. The brackets may be left out, as in `-->` or `->`. */
  private parseEdge({ isNegated }: Chain): LengthRange & { readonly name: string } {
    if (!this.accept(/\[/y)) {
      this.accept(/-/y);
      return { name: this.declare(this.nextAnonymousName(), 'edge', this.position), ...ONE_EDGE };
    }

    const startsAt = this.skipBlanks();
    const name = this.parseElement('edge');
    const lengths = this.parseLengths(startsAt);
    this.parseMap(name);
    if (!isAnonymous(name) && (isNegated || lengths)) {
      const subject = isNegated ? 'a negated edge' : 'a path of several edges';
      throw this.error(startsAt, `${subject} cannot have a name. Leave it out`);
    }
    if (!this.accept(/\]/y)) throw this.expected('"]"');
    if (!this.accept(/-/y)) throw this.expected('-> or - after the edge');
    return { name, ...(lengths ?? ONE_EDGE) };
  }

  private parseLengths(errorPosition: number): LengthRange | undefined {
    const found = this.accept(LENGTH);
    if (!found) return undefined;
    const [, from, dots, to] = found;
    const minLength = Number(from || 1);
    // A missing upper bound reads as 0, and so is refused.
    const maxLength = Number(dots ? to : from);
    if (minLength < 1 || maxLength < minLength) {
      throw this.error(errorPosition, 'a length is from 1 up to a bound. Write it like [*1..3] or [*2]');
    }
    return { minLength, maxLength };
  }

  /** Reads the name and the labels of a vertex or an edge, and returns the name. */
  private parseElement(kind: NameKind): string {
    const startsAt = this.skipBlanks();
    const name = this.accept(NAME)?.[0] ?? this.nextAnonymousName();
    this.declare(name, kind, startsAt);
    if (!this.accept(/:/y)) return name;

    const types = [this.parseLabel('a label')];
    while (this.accept(/\|/y)) types.push(this.parseLabel('a label'));
    this.labels.push({ name, types });
    return name;
  }

  /** Reads the properties that a vertex or an edge must have, if braces come next. */
  private parseMap(name: string): void {
    if (!this.accept(/\{/y) || this.accept(/\}/y)) return;
    do {
      const at = this.skipBlanks();
      const key = this.parseLabel('the name of a property');
      if (!this.accept(/:/y)) throw this.expected('":" and a value, as in {id: 35}');
      this.properties.push({ name, key, value: this.parseValue(), at });
    } while (this.accept(/,/y));
    if (!this.accept(/\}/y)) throw this.expected('"," or "}"');
  }

  private parseValue(): SyntaxNode {
    const at = this.skipBlanks();
    const plain = (this.accept(PLAIN_VALUE) ?? this.accept(DATE_IN_ZONE))?.[0];
    if (plain !== undefined) return { ...parseExpression(plain).node, at };

    const quoted = this.accept(TEXT_VALUE)?.[0];
    if (quoted === undefined) throw this.expected("a number, true, false or a text in 'quotes'");
    const [mark] = quoted;
    const value = quoted.slice(1, -1).replaceAll(mark + mark, mark);
    return { kind: 'literal', type: 'text', value, spelled: value, at };
  }

  private parseLabel(what: string): string {
    const label = this.accept(LABEL)?.[0];
    if (label === undefined) throw this.expected(`${what}. Put an unusual one in quotes`);
    const isQuoted = /^[`"']/.test(label);
    return isQuoted ? label.slice(1, -1) : label;
  }

  private nextAnonymousName(): string {
    return `#${this.names.size}`;
  }

  /** Records a name, and returns it. That of a vertex may appear many times, and that of an edge only once. */
  private declare(name: string, kind: NameKind, position: number): string {
    const earlierKind = this.names.get(name);
    if (earlierKind && earlierKind !== kind) {
      throw this.error(position, `${quote(name)} names both a vertex and an edge. Rename one`);
    }
    if (earlierKind === 'edge') throw this.error(position, `${quote(name)} names two edges. Rename one`);
    this.names.set(name, kind);
    return name;
  }

  /** Moves to the next token, and returns its position. */
  private skipBlanks(): number {
    while (/\s/.test(this.source[this.position] ?? '')) this.position++;
    return this.position;
  }

  /** Reads the next token if it matches `token`, which must be a sticky expression. */
  private accept(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.skipBlanks();
    const found = token.exec(this.source);
    if (!found) return undefined;
    this.position += found[0].length;
    return found;
  }

  private expected(what: string): InputError {
    const position = this.skipBlanks();
    const excerpt = this.source.slice(position, position + 8);
    const instead = excerpt ? `found ${quote(excerpt)}` : 'the pattern ends';
    return this.error(position, `expected ${what}, but ${instead}`);
  }

  private error(position: number, message: string): InputError {
    return errorAt(this.source, position, message);
  }
}

export const parsePattern = (source: string): Pattern => new PatternParser(source).parse();
