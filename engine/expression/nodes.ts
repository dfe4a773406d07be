/**
 * The tree into which an expression is parsed. Every operator becomes a call, so there are only three kinds of node:
 * literals, columns and calls. For example, `a + 2 * b is null` becomes the calls `is null(+(a, *(2, b)))`.
 */
import type { Value, ValueType } from '../../columns/column.ts';

/** `at` is the node's position in the source, for errors. */
export type SyntaxNode = { readonly at: number } & (
  | { readonly kind: 'literal'; readonly type: ValueType; readonly value: Value; readonly spelled: string }
  | { readonly kind: 'column'; readonly name: string }
  | {
      readonly kind: 'call';
      readonly name: string;
      readonly args: readonly SyntaxNode[];
      /** As in `count(distinct x)`. */
      readonly distinct?: boolean;
      /** How deep calls nest in this one, itself included. */
      readonly depth: number;
    }
);
export type Call = Extract<SyntaxNode, { kind: 'call' }>;

/** One of a list of expressions, with the words that may follow it. */
export interface Item {
  readonly source: string;
  readonly node: SyntaxNode;
  /** The name after `as`, or else the column's name or the expression as it was written. */
  readonly name: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** A call of this name without arguments stands for "all columns", in `select *` and `count(*)`. */
export const STAR = '*';
export const isStar = (node: SyntaxNode): boolean =>
  node.kind === 'call' && node.name === STAR && node.args.length === 0;
