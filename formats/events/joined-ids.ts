/** Remembers where the ids that were joined from several columns had their seams, to find two that join alike. */

export class JoinedIds {
  /** The lengths of the parts of each id. One map holds only 2^24 entries, so the ids are spread over many. */
  private readonly shards = new Map<string, Map<string, string>>();

  /** Adds an id. Returns the parts of an earlier one in the same space, if they differ and give the same text. */
  add(parts: readonly string[], idSpace = ''): string[] | undefined {
    const id = parts.join('');
    const shardName = `${parts.length} ${idSpace} ${id.slice(-2)}`;
    const shard = this.shards.get(shardName) ?? new Map<string, string>();
    this.shards.set(shardName, shard);

    const lengths = parts.map((part) => part.length).join();
    const earlierLengths = shard.get(id);
    if (earlierLengths === undefined) shard.set(id, lengths);
    if (earlierLengths === undefined || earlierLengths === lengths) return undefined;

    let end = 0;
    return earlierLengths.split(',').map((length) => {
      const start = end;
      end += Number(length);
      return id.slice(start, end);
    });
  }
}
