/** Parses a pattern: `(a:Person)-[e:KNOWS]->(b); !(b)-[]->(a)`. What has no name gets one that starts with `#`. */
import { type InputError, quote } from '../../columns/errors.ts';
import { errorAt } from '../../engine/expression/tokens.ts';

/** An edge from `a` to `b`, or a vertex that stands alone as both. */
export interface Term {
  readonly kind: 'edge' | 'vertex';
  readonly name: string;
  readonly a: string;
  readonly b: string;
  readonly isDirected: boolean;
  readonly isNegated: boolean;
}

export interface Pattern {
  /** With the lengths that each may have. */
  readonly terms: readonly (Term & { readonly least: number; readonly most: number })[];
  /** In the order that they first appear. */
  readonly names: ReadonlyMap<string, 'vertex' | 'edge'>;
  /** Something must have one of some types. */
  readonly labels: readonly { readonly name: string; readonly types: readonly string[] }[];
}

export const isAnonymous = (name: string): boolean => name.startsWith('#');

const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy;
const LABEL = /[\p{L}\p{M}\p{N}_]+|`[^`]+`|"[^"]+"|'[^']+'/uy;
const MAX_EDGES = 24;

class Parser implements Pattern {
  readonly terms: Pattern['terms'][number][] = [];
  readonly names = new Map<string, 'vertex' | 'edge'>();
  readonly labels: Pattern['labels'][number][] = [];
  private at = 0;

  constructor(private readonly source: string) {
    do this.chain();
    while (this.accept(/[;,]/y) && !this.accept(/$/y));
    if (!this.accept(/$/y)) throw this.expected('an edge like -[]->, or ; before another term');
  }

  private chain(): void {
    const isNegated = !!this.accept(/!/y);
    const opened = this.skipBlanks();
    let [a, edgeCount] = [this.vertex(), 0];
    for (let opening = this.accept(/<-|-/y); opening; opening = this.accept(/<-|-/y)) {
      const at = this.at - opening[0].length;
      const { name, least, most } = this.edge(isNegated);
      const isForward = !!this.accept(/>/y);
      const isBackward = opening[0] === '<-';
      if (isForward && isBackward)
        throw errorAt(this.source, at, 'this edge points both ways. Write -[]- for either way');
      const b = this.vertex();
      if (isNegated && (edgeCount > 0 || most > 1))
        throw errorAt(this.source, at, 'a negated term is one edge. Negate each edge in a term of its own');
      if (isNegated && isAnonymous(a) && isAnonymous(b))
        throw errorAt(this.source, opened, 'a negated term needs a named vertex');
      const ends = isBackward ? { a: b, b: a } : { a, b };
      this.terms.push({ kind: 'edge', name, ...ends, isDirected: isForward || isBackward, isNegated, least, most });
      if (this.terms.reduce((count, term) => count + term.most, 0) > MAX_EDGES)
        throw errorAt(
          this.source,
          at,
          `a pattern has at most ${MAX_EDGES} edges. Use \`shortest-paths\` or \`reachable\` for long paths`,
        );
      [a, edgeCount] = [b, edgeCount + 1];
    }
    if (isNegated && edgeCount === 0)
      throw errorAt(this.source, opened, 'only an edge can be negated, as in !(a)-[]->()');
    if (this.names.size > 3 * MAX_EDGES) throw errorAt(this.source, opened, 'the pattern has too many terms');
  }

  private vertex(): string {
    if (!this.accept(/\(/y)) throw this.expected('a vertex like (a)');
    const name = this.subject('vertex');
    if (!this.accept(/\)/y)) throw this.expected('")"');
    return name;
  }

  /** Up to the head of the arrow. The brackets may be left out, as in `-->` or `->`. */
  private edge(isNegated: boolean): { name: string; least: number; most: number } {
    if (!this.accept(/\[/y)) {
      this.accept(/-/y);
      return { name: this.declare(`#${this.names.size}`, 'edge', this.at), least: 1, most: 1 };
    }
    const at = this.skipBlanks();
    const name = this.subject('edge');
    const [lengths, from, dots, to] = this.accept(/\*\s*(\d*)\s*(\.\.)?\s*(\d*)/y) ?? [];
    const [least, most] = lengths ? [Number(from || 1), Number(dots ? to : from)] : [1, 1];
    if (least < 1 || most < least)
      throw errorAt(this.source, at, 'a length is from 1 up to a bound. Write it like [*1..3] or [*2]');
    if (!isAnonymous(name) && (isNegated || lengths))
      throw errorAt(
        this.source,
        at,
        `${isNegated ? 'a negated edge' : 'a path of several edges'} cannot have a name. Leave it out`,
      );
    if (!this.accept(/\]/y)) throw this.expected('"]"');
    if (!this.accept(/-/y)) throw this.expected('-> or - after the edge');
    return { name, least, most };
  }

  private subject(kind: 'vertex' | 'edge'): string {
    const at = this.skipBlanks();
    const name = this.declare(this.accept(NAME)?.[0] ?? `#${this.names.size}`, kind, at);
    if (!this.accept(/:/y)) return name;
    const types: string[] = [];
    do {
      const label = this.accept(LABEL)?.[0];
      if (label === undefined) throw this.expected('a label. Put an unusual one in quotes');
      types.push(/^[`"']/.test(label) ? label.slice(1, -1) : label);
    } while (this.accept(/\|/y));
    this.labels.push({ name, types });
    return name;
  }

  private declare(name: string, kind: 'vertex' | 'edge', at: number): string {
    const known = this.names.get(name);
    if (known && known !== kind)
      throw errorAt(this.source, at, `${quote(name)} names both a vertex and an edge. Rename one`);
    if (known === 'edge') throw errorAt(this.source, at, `${quote(name)} names two edges. Rename one`);
    this.names.set(name, kind);
    return name;
  }

  private skipBlanks(): number {
    while (/\s/.test(this.source[this.at] ?? '')) this.at++;
    return this.at;
  }

  private accept(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.skipBlanks();
    const found = pattern.exec(this.source) ?? undefined;
    this.at += found?.[0].length ?? 0;
    return found;
  }

  private expected(what: string): InputError {
    const next = this.source.slice(this.skipBlanks(), this.at + 8);
    return errorAt(this.source, this.at, `expected ${what}, but ${next ? `found ${quote(next)}` : 'the pattern ends'}`);
  }
}

export const parsePattern = (source: string): Pattern => new Parser(source);

export function termText(
  { kind, name, a, b, isDirected, isNegated }: Term,
  shown = (each: string) => (isAnonymous(each) ? '' : each),
): string {
  if (kind === 'vertex') return `(${shown(a)})`;
  return `${isNegated ? '!' : ''}(${shown(a)})-[${shown(name)}]-${isDirected ? '>' : ''}(${shown(b)})`;
}
