/** What the page asks in Explore, and what it gets. */
import type { Value, ValueType } from '../columns/column.ts';

export interface Question {
  readonly graph: string;
  /** A chain as on the command line. */
  readonly text: string;
}

/** Times on a dated graph are milliseconds. */
export interface Listing {
  readonly columns: readonly string[];
  readonly types: readonly ValueType[];
  readonly rows: readonly (readonly Value[])[];
  /** Whether there are more rows. */
  readonly isCut: boolean;
}

/** Steps to add to a chain, so that its graph can be drawn. */
export interface Offer {
  readonly label: string;
  readonly words: string;
}

export interface Answer {
  readonly job: string;
  readonly notices: readonly string[];
  /** A table, or a graph's vertices. */
  readonly table: Listing;
  readonly edges?: Listing;
  readonly undirected?: boolean;
  readonly tooLarge?: { readonly vertices: number; readonly edges: number; readonly offers: readonly Offer[] };
}
