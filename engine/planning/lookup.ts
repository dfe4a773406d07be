/** How a step says which part of its input it needs, and the usual cases of that. pushdown.ts acts on it. */
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { SyntaxNode } from '../expression/nodes.ts';
import type { IndexSearch } from '../indexes/index-search.ts';
import type { Program } from '../superstep/program.ts';
import type { Guarantees, Incremental } from '../views/incremental.ts';
import type { Demand } from './data.ts';
import { describeKeys, type Keys, keysOf } from './keys.ts';

/** A search for all that a step needs. It may select more. */
export interface Lookup {
  /** What it finds, for `--explain`. */
  readonly text: string;
  select(search: IndexSearch): Program<void>;
}

export interface LookupContext {
  /** What would be right in the step's input, if the chain began with a selection. */
  readonly input: Guarantees;
  /** It finds all edges that the earlier steps have left, if one of them has a condition on keys. */
  readonly edgesLeft?: Lookup;
  readonly demand: Demand;
  /** The conditions of the filters that come right after the step. */
  readonly conditions: readonly SyntaxNode[];
  readonly next?: Pick<Incremental, 'lists'>;
}

/** The members of a planned step that serve look-ups. */
export interface Pushdown {
  /** Returns a search for what the step needs, if its result is the same on that as on the whole graph. */
  lookup?(context: LookupContext): Lookup | undefined;
  /** For a step with locality: whether its vertices and edges keep their ids and ends, and need no other edge. */
  readonly passesLookups?: boolean;
  /** For such a step: a search for the only edges that it lets pass. */
  readonly edgesLeft?: Lookup;
  /** For a first step that has indexes of its own: what they find, for `--explain`. */
  foundByIndex?(): string | undefined;
}

/** Returns the search for the vertices that can meet some conditions, if those ask for ids. */
export function vertexLookup(conditions: readonly SyntaxNode[]): Lookup | undefined {
  const alternatives = keysOf(conditions, (column) => (column === 'id' ? column : undefined));
  if (!alternatives) return undefined;
  const ids = alternatives.flatMap((keys) => keys.get('id') ?? []);
  return {
    text: `vertices by ${describeKeys(alternatives)}`,
    *select(search) {
      yield* search.selectVertices(yield* search.verticesWithIds(ids));
    },
  };
}

/** The columns of edges and triplets that are keys. */
const EDGE_KEYS = new Map([
  ['id', 'id'],
  ['edge.id', 'id'],
  ['src', 'src'],
  ['edge.src', 'src'],
  ['src.id', 'src'],
  ['dst', 'dst'],
  ['edge.dst', 'dst'],
  ['dst.id', 'dst'],
]);

interface EdgeLookupOptions {
  /** Whether an edge may meet the conditions with its ends swapped. */
  readonly eitherWayRound: boolean;
}

/** Returns the search for the edges that can meet some conditions, if those ask for ids or ends. */
export function edgeLookup(
  conditions: readonly SyntaxNode[],
  schema: GraphSchema,
  { eitherWayRound }: EdgeLookupOptions,
): Lookup | undefined {
  // A property may be called `src.id`.
  const alternatives = keysOf(conditions, (column) => (schema.edges.has(column) ? undefined : EDGE_KEYS.get(column)));
  if (!alternatives) return undefined;

  function* selectWith(search: IndexSearch, keys: Keys): Program<void> {
    const [ids, src, dst] = ['id', 'src', 'dst'].map((key) => keys.get(key));
    if (ids) return yield* search.selectEdgesWithIds(ids);
    const from = yield* search.verticesWithIds(src ?? dst ?? []);
    const to = src && dst && (yield* search.verticesWithIds(dst));
    const direction = src ? 'out' : 'in';
    yield* search.selectEdges({ from, to, direction: eitherWayRound ? 'both' : direction });
  }
  return {
    text: `edges by ${describeKeys(alternatives)}`,
    *select(search) {
      for (const keys of alternatives) yield* selectWith(search, keys);
    },
  };
}
