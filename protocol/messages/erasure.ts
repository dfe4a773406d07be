/** The message that erases vertices and edges. */

/** What to erase. It takes at least one of the two. */
export interface EraseSelection {
  /** Vertices, which go with all their edges. */
  readonly ids?: readonly string[];
  /** A condition on edges, as the step `subgraph` takes it. */
  readonly edges?: string;
}

export interface Erased {
  /** A version of the graph that lacks what was erased, as all later ones do. */
  readonly version: number;
  /** How many of the ids the graph had. */
  readonly vertices: number;
  readonly edges: number;
  /** What the erasure could not reach yet. */
  readonly notices?: readonly string[];
}

export interface EraserMessages {
  /** Resolves once the bytes are gone. A request with the `requestId` of the graph's last erasure gets its numbers. */
  erase(message: EraseSelection & { graph: string; requestId?: string }): Promise<Erased>;
}
