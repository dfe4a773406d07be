/**
 * The option `types`, which declares the types of properties. It is an object such as `{ amount: 'number' }`, or the
 * text `amount=number,zip=text` of the flag.
 */
import * as z from 'zod';
import { DECLARED_TYPES, RESERVED_NAMES } from '../../graph/stored/manifest.ts';

/** Returns the text as it is if it is no list of pairs, for the schema to refuse. A name may have an `=` in it. */
function splitPairs(text: string): Record<string, string> | string {
  const pairs = text.split(',').map((pair) => /^(.+)=([^=]*)$/s.exec(pair));
  if (!pairs.every((pair) => pair !== null)) return text;
  return Object.fromEntries(pairs.map(([, name, type]) => [name.trim(), type.trim()]));
}

const isReserved = (name: string): boolean => (RESERVED_NAMES.edges as readonly string[]).includes(name);

function typesOption<Type extends z.ZodType<string | null, string | null>>(type: Type) {
  const byName = z
    .record(z.string().min(1), type, 'expected pairs of a name and a type')
    .refine((types) => !Object.keys(types).some(isReserved), 'ids and lifetimes are no properties, and take no type')
    .refine((types) => !['number', 'boolean', 'time'].includes(String(types.type)), 'the label "type" is always text');
  function split(given: string | Readonly<Record<string, z.input<Type>>>, context: z.RefinementCtx): unknown {
    const types = typeof given === 'string' ? splitPairs(given) : given;
    // The schema of a record would drop this name without a word.
    if (Object.keys(types ?? {}).includes('__proto__')) {
      context.addIssue('the name "__proto__" can have no declared type');
    }
    return types;
  }
  return z.preprocess(split, byName).optional();
}

export const declaredTypesOption = typesOption(z.enum(DECLARED_TYPES)).describe(
  'Declare properties as number, text, boolean or time: amount=number,zip=text',
);

export const alteredTypesOption = typesOption(z.enum([...DECLARED_TYPES, 'any']).nullable()).describe(
  'Convert properties to number, text, boolean or time, and declare them so: amount=number. any lifts a declaration',
);
