/** What we write beside a graph's rows, so that they load back with nothing left to a guess. */
import * as z from 'zod';
import type { ValueType } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import type { Described } from './events/options.ts';

/** In a folder. In XML it is the processing instruction `tidegraph`. */
export const DESCRIPTION_FILE = 'graph.json';

const columns = z.array(z.tuple([z.string(), z.string().regex(/^(null|boolean|number|time|text|id)(\[\]){0,8}$/)]));
const schema = z.object({ tidegraph: z.literal(1), undirected: z.boolean(), vertices: columns, edges: columns });

export const describe = ({ undirected, vertices, edges }: Described): string =>
  JSON.stringify({ tidegraph: 1, undirected, vertices: [...vertices], edges: [...edges] }).replace(
    /[>\ufffe\uffff]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

export function readDescription(text: string, file: string): Described {
  try {
    const { undirected, vertices, edges } = schema.parse(JSON.parse(text));
    return {
      undirected,
      vertices: new Map(vertices as [string, ValueType][]),
      edges: new Map(edges as [string, ValueType][]),
    };
  } catch {
    throw new InputError(
      `${file}: the description of the graph is damaged, or from a newer release. Without it, types are inferred`,
    );
  }
}
