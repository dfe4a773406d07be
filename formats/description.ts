/**
 * The description that is written beside an exported graph, so that it loads back with nothing left to a guess:
 *
 *     {"tidegraph":1,"undirected":false,"vertices":[["id","id"],["age","number"]],"edges":[["src","id"],["dst","id"]]}
 *
 * In a folder it is the file `graph.json`. In XML it is the processing instruction `<?tidegraph …?>`.
 */
import * as z from 'zod';
import type { ValueType } from '../columns/column.ts';
import { InputError } from '../columns/errors.ts';
import type { Schema } from '../columns/table.ts';

export const DESCRIPTION_FILE = 'graph.json';

/** The direction of an exported graph, and the names and types of all its columns. */
export interface GraphDescription {
  readonly undirected: boolean;
  readonly vertices: Schema;
  readonly edges: Schema;
}

const typeName = z.string().regex(/^(null|boolean|number|time|text|id|long)(\[\]){0,8}$/);
const columns = z.array(z.tuple([z.string(), typeName]));
const schema = z.object({ tidegraph: z.literal(1), undirected: z.boolean(), vertices: columns, edges: columns });

/** A `>` could end the processing instruction, and XML cannot hold the other two characters at all. */
const UNSAFE_IN_XML = /[>\ufffe\uffff]/g;

export function formatDescription({ undirected, vertices, edges }: GraphDescription): string {
  const json = JSON.stringify({ tidegraph: 1, undirected, vertices: [...vertices], edges: [...edges] });
  return json.replace(UNSAFE_IN_XML, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function parseDescription(text: string, file: string): GraphDescription {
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
