/** One pass over the inputs of a load, from their bytes to batches. */

import { InputError, unknownName } from '../../columns/errors.ts';
import { Batcher, type ReadBatch } from '../events/batcher.ts';
import type { FileRequest, ReadOptions, Witness } from '../events/options.ts';
import type { RejectLine, Sheet } from '../events/raw-table.ts';
import { findPicked } from '../events/roles.ts';
import type { Clock } from '../events/time-reader.ts';
import type { BadRows } from './bad-rows.ts';
import { displayName } from './bytes/open.ts';
import { readSheets } from './choose-reader.ts';
import type { Source } from './inputs.ts';
import type { Needs } from './needs.ts';

interface Opened {
  readonly request: FileRequest;
  readonly reject: RejectLine;
  readonly sheets: AsyncGenerator<Sheet>;
  first?: IteratorResult<Sheet>;
}

export interface Piece extends ReadBatch, Pick<Opened, 'request' | 'reject'> {
  /** Good until the next piece is asked for. */
  readonly sheet: Sheet;
}

export class Reading {
  private readonly opened: Opened[];
  private readonly names = new Set<string>();

  constructor(
    private readonly sources: readonly Source[],
    private readonly options: ReadOptions,
    private readonly badRows: BadRows,
    private readonly notify: (text: string) => void,
    private readonly more: { needs?: Needs; witness?: Witness } = {},
  ) {
    this.opened = sources.map(({ input, kind, described }) => {
      const file = typeof input === 'string' ? displayName(input) : kind === 'edge' ? 'edges' : 'vertices';
      const request = { file, kind, options, notify, described, witness: more.witness };
      const reject = (line: number, cause: string): void => badRows.add(file, line, cause);
      return { request, reject, sheets: readSheets(input, request, reject, more.needs) };
    });
  }

  /** Whether the first edge file says that its graph is. A graph has to know before it takes any row. */
  async isUndirected(): Promise<boolean> {
    const opened =
      this.opened[this.sources.findIndex(({ kind, input }) => kind === 'edge' && typeof input === 'string')];
    if (!opened) return false;
    opened.first = await opened.sheets.next();
    return opened.first.value?.direction === 'undirected';
  }

  async *pieces(clock: Clock): AsyncGenerator<Piece> {
    for (const [at, { request, reject, sheets, first }] of this.opened.entries()) {
      const batcher = new Batcher(request, clock, reject);
      let rowCount = 0;
      for (let next = first ?? (await sheets.next()); !next.done; next = await sheets.next()) {
        const sheet = next.value;
        for (const name of sheet.names) this.names.add(name);
        if (at === this.opened.length - 1 && !sheet.sparse && sheet.kind !== 'vertex') this.checkTimePicks();
        const converted = batcher.convert(sheet);
        this.badRows.settle();
        rowCount += sheet.rowCount;
        yield { ...converted, sheet, request, reject };
      }
      if (
        rowCount === 0 &&
        typeof this.sources[at].input === 'string' &&
        !this.more.needs?.from &&
        !this.more.needs?.to
      )
        this.notify(`${request.file}: there are no rows`);
    }
    this.badRows.settle();
    this.checkTimePicks();
  }

  /** Not awaited, since a reader may be waiting for input. */
  close(): void {
    for (const { sheets } of this.opened) sheets.return(undefined).catch(() => undefined);
  }

  private checkTimePicks(): void {
    for (const role of ['time', 'start', 'end'] as const) {
      const picked = this.options[role];
      if (picked !== undefined && !findPicked([...this.names], picked))
        throw new InputError(`--${role}: ${unknownName('column', picked, this.names)}`);
    }
  }
}

/** Says each thing once. */
export function onlyOnce(notify: (text: string) => void): (text: string) => void {
  const said = new Set<string>();
  return (text) => void (said.size < said.add(text).size && notify(text));
}
