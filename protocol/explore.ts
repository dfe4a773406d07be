/** The requests of the dashboard's Explore page, and the answers that http/explore.ts gives. */

import type { Value, ValueType } from '../columns/column.ts';

export interface Question {
  readonly graph: string;
  /** A chain as on the command line. */
  readonly text: string;
}

/** Rows for the page to show. Times on a dated graph are milliseconds. */
export interface Listing {
  readonly columns: readonly string[];
  readonly types: readonly ValueType[];
  readonly rows: readonly (readonly Value[])[];
  /** Whether the result has more rows than these. */
  readonly isCut: boolean;
}

/** Steps that could be added to a chain to make its graph small enough to draw. */
export interface Offer {
  readonly label: string;
  /** The steps, as on the command line. */
  readonly words: string;
}

export interface Answer {
  readonly job: string;
  readonly notices: readonly string[];
  /** The resulting table, or the vertices of the resulting graph. */
  readonly table: Listing;
  readonly edges?: Listing;
  readonly undirected?: boolean;
  /** The size of a graph that is too large to draw, and ways to shrink it. */
  readonly tooLarge?: { readonly vertices: number; readonly edges: number; readonly offers: readonly Offer[] };
}
