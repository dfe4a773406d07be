/** Reads back from a plan what the user wrote, for the notices about chains that mislead. */
import { InputError } from '../../columns/errors.ts';
import type { Item, SyntaxNode } from '../expression/nodes.ts';
import { parseNamed, parseOrdered } from '../expression/parser.ts';
import { columnsIn } from '../expression/trees.ts';
import { coalesceStep } from '../history/coalesce.ts';
import type { CheckedStep, Stage } from '../step.ts';

/** Leaves out the steps that the planner has put in. */
export const writtenSteps = <Written extends CheckedStep & Partial<Stage>>(stages: readonly Written[]): Written[] =>
  stages.filter(({ step, standsForGraph }) => step !== coalesceStep && !standsForGraph);

function itemsOf(source: string): Item[] {
  for (const parse of [parseNamed, parseOrdered]) {
    try {
      return parse([source]);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  // Text that does not parse is the unusual name of a column, or a mistake that its step reports.
  return parseNamed([source], new Map([[source, undefined]]));
}

/** Returns the expressions in an option's value, which is a text, a list of texts, or absent. */
export const expressionsIn = (value: unknown): Item[] =>
  [value].flat().flatMap((source) => (typeof source === 'string' ? itemsOf(source) : []));

/** Returns the names of the columns that a step's options would read, if all were expressions. */
export const columnsReadBy = ({ options }: CheckedStep): string[] =>
  Object.values(options)
    .flatMap(expressionsIn)
    .flatMap(({ node }) => columnsIn(node));

/** Returns a node and all nodes below it. */
export const nodesIn = (node: SyntaxNode): SyntaxNode[] =>
  node.kind === 'call' ? [node, ...node.args.flatMap(nodesIn)] : [node];
