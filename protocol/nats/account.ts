/** What an account of NATS may store. Hosted accounts have limits, and may demand that every stream states its size. */

import { type JetStreamAccountStats, type JetStreamUsageAccountLimits, StorageType } from 'nats';
import type { Connection } from './connection.ts';
import { failedTo } from './jetstream-errors.ts';

/** The room for new streams with some number of replicas. A size is that of one replica, or Infinity for no limit. */
export interface Allowance {
  readonly freeBytes: number;
  readonly maxStreamBytes: number;
  readonly requiresMaxBytes: boolean;
}

const API_TIMEOUT_MS = 5000;

/** An account has either one set of limits, or a tier of limits for each number of replicas: `R1`, `R3` and so on. */
type Tiers = Record<string, JetStreamUsageAccountLimits | undefined>;

export class Account {
  private readonly tiers?: Tiers;

  private constructor(
    private readonly connection: Connection,
    private readonly stats: JetStreamAccountStats,
  ) {
    if (Object.keys(stats.tiers ?? {}).length > 0) this.tiers = stats.tiers as Tiers;
  }

  static async read(connection: Connection): Promise<Account> {
    const manager = await connection.jetstreamManager({ timeout: API_TIMEOUT_MS, checkAPI: false });
    const stats = await manager.getAccountInfo().catch(failedTo('read the limits of the account'));
    return new Account(connection, stats);
  }

  allowsReplicas(replicas: number): boolean {
    return !this.tiers || !!this.limitsFor(replicas)?.max_storage;
  }

  requiresMaxBytes(replicas: number): boolean {
    return !!this.limitsFor(replicas)?.max_bytes_required;
  }

  async allowance(replicas: number): Promise<Allowance> {
    const { max_storage: totalBytes = -1, storage_max_stream_bytes: streamBytes = -1 } = this.limitsFor(replicas) ?? {};
    const freeBytes =
      totalBytes < 0 ? Infinity : (totalBytes - (await this.takenBytes(replicas))) / this.copies(replicas);
    return {
      freeBytes: Math.max(0, freeBytes),
      maxStreamBytes: streamBytes > 0 ? streamBytes : Infinity,
      requiresMaxBytes: this.requiresMaxBytes(replicas),
    };
  }

  private limitsFor(replicas: number): JetStreamUsageAccountLimits['limits'] | undefined {
    return this.tiers ? this.tiers[`R${replicas}`]?.limits : this.stats.limits;
  }

  /** The limit of a tier counts a stream once. Without tiers, every replica counts. */
  private copies(replicas: number): number {
    return this.tiers ? 1 : replicas;
  }

  /** Returns how much of the limit the streams that exist have reserved or filled. */
  private async takenBytes(replicas: number): Promise<number> {
    const manager = await this.connection.jetstreamManager({ timeout: API_TIMEOUT_MS, checkAPI: false });
    let takenBytes = 0;
    try {
      for await (const { config, state } of manager.streams.list()) {
        const isInOtherTier = this.tiers !== undefined && config.num_replicas !== replicas;
        if (isInOtherTier || config.storage !== StorageType.File) continue;
        takenBytes += Math.max(config.max_bytes, state.bytes) * this.copies(config.num_replicas);
      }
    } catch (error) {
      failedTo('list the streams of the account')(error);
    }
    return takenBytes;
  }
}
