/**
 * The time until which this process may act as coordinator. The main thread renews the lease, and the coordinator's
 * thread has to check it, so the time lies in memory that both share. It is in nanoseconds of the monotonic clock,
 * which nobody can set.
 */

export type LeaseClock = BigInt64Array;

export const newLeaseClock = (): LeaseClock => new BigInt64Array(new SharedArrayBuffer(8));

export const monotonicNow = (): bigint => process.hrtime.bigint();

export function extendLease(clock: LeaseClock, from: bigint, ms: number): void {
  Atomics.store(clock, 0, from + BigInt(Math.round(ms * 1e6)));
}

export function expireLease(clock: LeaseClock): void {
  Atomics.store(clock, 0, 0n);
}

export const isLeaseValid = (clock: LeaseClock): boolean => monotonicNow() < Atomics.load(clock, 0);
