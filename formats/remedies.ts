/** Writes the flags that notices advise, so that they can be pasted into a shell whatever a column is called. */
import { quoteForShell } from '../columns/errors.ts';

/** Returns a text as one word of a shell command. */
export function shellWord(text: string): string {
  return /^\w[\w.]*$/.test(text) ? text : quoteForShell(text);
}

/** Returns the name of a column as an expression. It is always in quotes, since it could be a keyword. */
export const columnInExpression = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Returns the flag that computes a column while a file is read. */
export function setFlag(expression: string, name: string, flag: '--set' | '--vertex-set' = '--set'): string {
  const assignment = `${expression} as ${name}`;
  const readsBetterInDoubleQuotes = assignment.includes("'") && !/[$`\\!]/.test(assignment);
  return `${flag} ${readsBetterInDoubleQuotes ? `"${assignment.replaceAll('"', '\\"')}"` : shellWord(assignment)}`;
}
