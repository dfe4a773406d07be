/**
 * Derives flags from the schemas of options, so that an option is declared only once. `timeUnit: z.enum(['s', 'ms'])`
 * becomes the flag `--time-unit s|ms`, with the schema's description as its help.
 */
import * as z from 'zod';
import { parseNumber } from '../../columns/cast.ts';
import { InputError, messageOf } from '../../columns/errors.ts';
import { kebabCase } from '../names.ts';

export interface Flag {
  /** The option's name in the library, such as `timeUnit`. */
  readonly option: string;
  /** The flag's name, such as `--time-unit`. */
  readonly name: string;
  /** A switch needs no value, and a list is given by repeating the flag. */
  readonly kind: 'switch' | 'number' | 'text' | 'list' | 'json';
  /** What stands for its value in help. */
  readonly placeholder: string;
  readonly required: boolean;
  /** The option's description, and its default if it has one. */
  readonly help: string;
}

const NUMBER_PLACEHOLDER = 'N';

/** Returns the schema of the value itself, without what makes it optional, gives it a default or transforms it. */
function valueSchemaOf(schema: z.core.$ZodType): z.core.$ZodType {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) return valueSchemaOf(schema.unwrap());
  if (schema instanceof z.ZodPipe) return valueSchemaOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  return schema;
}

function syntaxOf(schema: z.core.$ZodType): Pick<Flag, 'kind' | 'placeholder'> {
  if (schema instanceof z.ZodBoolean) return { kind: 'switch', placeholder: '' };
  if (schema instanceof z.ZodNumber) return { kind: 'number', placeholder: NUMBER_PLACEHOLDER };
  if (schema instanceof z.ZodEnum) return { kind: 'text', placeholder: schema.options.join('|') };
  if (schema instanceof z.ZodRecord) return { kind: 'json', placeholder: 'JSON' };
  if (schema instanceof z.ZodArray) {
    if (schema.element instanceof z.ZodRecord) return { kind: 'json', placeholder: 'JSON' };
    return { kind: 'list', placeholder: schema.element instanceof z.ZodNumber ? NUMBER_PLACEHOLDER : 'TEXT' };
  }
  return { kind: 'text', placeholder: 'TEXT' };
}

function flagOf(option: string, schema: z.core.$ZodType): Flag {
  const { kind, placeholder } = syntaxOf(valueSchemaOf(schema));
  const required = !(schema instanceof z.ZodOptional || schema instanceof z.ZodDefault);
  // A switch is off by default, and the description of `as` has its default in it.
  const showsDefault = schema instanceof z.ZodDefault && kind !== 'switch' && option !== 'as';
  const defaultNote = showsDefault ? `; by default ${schema.def.defaultValue}` : '';
  const help = `${(schema as z.ZodType).description}${defaultNote}`;
  return { option, name: `--${kebabCase(option)}`, kind, placeholder, required, help };
}

export const flagsOf = (options: z.ZodRawShape): Flag[] =>
  Object.entries(options).map(([option, schema]) => flagOf(option, schema));

export function parseJsonFlag(flagName: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const remedy = 'Put it in single quotes, so that the shell leaves it alone';
    throw new InputError(`${flagName} is not JSON (${messageOf(error)}). ${remedy}`);
  }
}

/**
 * Returns the value that a word gives a flag. A word that does not fit stays text, for the schema to refuse by name.
 */
export function flagValue({ kind, name, placeholder }: Flag, word: string): unknown {
  if (kind === 'json') return parseJsonFlag(name, word);
  if (kind === 'switch' && (word === 'true' || word === 'false')) return word === 'true';
  const number = placeholder === NUMBER_PLACEHOLDER ? parseNumber(word) : Number.NaN;
  return Number.isNaN(number) ? word : number;
}
