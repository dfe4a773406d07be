/** Reads how much JetStream lets an account and its streams store. A server's own limit is hidden from its clients. */

import type { JetStreamUsageAccountLimits } from 'nats';
import type { Connection } from './connection.ts';
import { failedTo } from './jetstream-errors.ts';

export interface Quota {
  /** The name of the stream. The account's quota has none. */
  readonly stream?: string;
  readonly maxBytes: number;
  readonly usedBytes: number;
}

export interface Quotas {
  /** Those that are set. */
  readonly quotas: Quota[];
  /** What the account stores, with or without a quota. */
  readonly storedBytes: number;
}

/** Both figures are for one copy of the data, though the server counts every replica. */
function accountQuota(
  flat: JetStreamUsageAccountLimits,
  tier: JetStreamUsageAccountLimits | undefined,
  replicas: number,
): Quota {
  // The limit of a tier is for one copy already.
  if (tier) return { maxBytes: tier.limits.max_storage, usedBytes: tier.storage / replicas };
  return { maxBytes: flat.limits.max_storage / replicas, usedBytes: flat.storage / replicas };
}

export async function readQuotas(connection: Connection, streamNames: readonly string[]): Promise<Quotas> {
  const manager = await connection.jetstreamManager({ checkAPI: false });
  const [account, streams] = await Promise.all([
    manager.getAccountInfo(),
    Promise.all(streamNames.map((name) => manager.streams.info(name))),
  ]).catch(failedTo('tell its limits'));

  const replicas = streams[0].config.num_replicas;
  const tiers: Partial<Record<string, JetStreamUsageAccountLimits>> = account.tiers ?? {};
  const all = [
    accountQuota(account, tiers[`R${replicas}`], replicas),
    ...streams.map(({ config, state }) => ({
      stream: config.name,
      maxBytes: config.max_bytes,
      usedBytes: state.bytes,
    })),
  ];
  return { quotas: all.filter(({ maxBytes }) => maxBytes > 0), storedBytes: account.storage };
}
