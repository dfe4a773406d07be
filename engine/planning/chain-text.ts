/** Writes a chain as it is typed on the command line, so that a message can show the chain that the user meant. */

import * as z from 'zod';
import { quoteForShell } from '../../columns/errors.ts';
import type { CheckedStep } from '../step.ts';

/** A longer value, such as the rows of a table, is left out of a message. */
const MAX_VALUE_LENGTH = 2000;

/** Returns a text as one word of a chain on the command line. */
export function shellWord(text: string): string {
  return /^[\w.-]+$/.test(text) ? text : quoteForShell(text);
}

/** Returns a word for each item of a list of plain values, and one word for any other value. */
function valueWords(value: unknown): string[] {
  if (typeof value !== 'object') return [shellWord(String(value))];
  if (Array.isArray(value) && value.every((item) => typeof item !== 'object')) return value.flatMap(valueWords);
  const json = JSON.stringify(value);
  return [json.length > MAX_VALUE_LENGTH ? '…' : shellWord(json)];
}

function flagWords(option: string, value: unknown): string[] {
  const flag = `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  if (typeof value === 'boolean') return [value ? flag : `${flag}=false`];
  return valueWords(value).flatMap((word) => [flag, word]);
}

/** Options that have their default values are left out. */
export function stepText({ step, options }: CheckedStep): string {
  const isGiven = (name: string): boolean =>
    options[name] !== undefined && options[name] !== z.safeParse(step.options[name], undefined).data;
  const given = Object.keys(step.options).filter(isGiven);
  const positional = step.positional ?? [];
  const firstLeftOut = positional.findIndex((name) => !isGiven(name));
  const bare = firstLeftOut < 0 ? positional : positional.slice(0, firstLeftOut);
  const flagged = given.filter((name) => !bare.includes(name));
  return [
    step.name,
    ...bare.flatMap((name) => valueWords(options[name])),
    ...flagged.flatMap((name) => flagWords(name, options[name])),
  ].join(' ');
}

/** Joins steps, of which some may be text already. */
export const chainText = (steps: readonly (CheckedStep | string)[]): string =>
  steps.map((step) => (typeof step === 'string' ? step : stepText(step))).join(' then ');
