/** Options, as their schemas declare them, seen as flags. */
import * as z from 'zod';
import { parseNumber } from '../../columns/cast.ts';
import { InputError, messageOf } from '../../columns/errors.ts';
import { kebabCase } from '../names.ts';

export interface Flag {
  readonly option: string;
  /** With its dashes. */
  readonly name: string;
  readonly kind: 'switch' | 'number' | 'text' | 'list' | 'json';
  /** What stands for its value in help. */
  readonly placeholder: string;
  readonly required: boolean;
  /** With the default, if there is one. */
  readonly help: string;
}

function innermost(schema: z.core.$ZodType): z.core.$ZodType {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) return innermost(schema.unwrap());
  if (schema instanceof z.ZodPipe) return innermost(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  return schema;
}

function kindOf(schema: z.core.$ZodType): [Flag['kind'], string] {
  if (schema instanceof z.ZodBoolean) return ['switch', ''];
  if (schema instanceof z.ZodNumber) return ['number', 'N'];
  if (schema instanceof z.ZodArray && schema.element instanceof z.ZodRecord) return ['json', 'JSON'];
  if (schema instanceof z.ZodArray && schema.element instanceof z.ZodNumber) return ['list', 'N'];
  if (schema instanceof z.ZodArray) return ['list', 'TEXT'];
  if (schema instanceof z.ZodRecord) return ['json', 'JSON'];
  return ['text', schema instanceof z.ZodEnum ? schema.options.join('|') : 'TEXT'];
}

export const flagsOf = (options: z.ZodRawShape): Flag[] =>
  Object.entries(options).map(([option, schema]) => {
    const [kind, placeholder] = kindOf(innermost(schema));
    const preset =
      schema instanceof z.ZodDefault && kind !== 'switch' && option !== 'as'
        ? `; by default ${schema.def.defaultValue}`
        : '';
    const required = !(schema instanceof z.ZodOptional || schema instanceof z.ZodDefault);
    return {
      option,
      name: `--${kebabCase(option)}`,
      kind,
      placeholder,
      required,
      help: `${(schema as z.ZodType).description}${preset}`,
    };
  });

export function parseJson(flag: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(
      `${flag} is not JSON (${messageOf(error)}). Put it in single quotes, so that the shell leaves it alone`,
    );
  }
}

/** A word that is no number stays text, for the schema to refuse by name. */
export function flagValue({ kind, name, placeholder }: Flag, word: string): unknown {
  if (kind === 'json') return parseJson(name, word);
  if (kind === 'switch') return word === 'true' ? true : word === 'false' ? false : word;
  return placeholder === 'N' && !Number.isNaN(parseNumber(word)) ? parseNumber(word) : word;
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
