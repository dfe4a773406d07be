/** Until when this process may act as coordinator, in memory that its threads share. The clock is the monotonic one. */

export type LeaseClock = BigInt64Array;

export const newLeaseClock = (): LeaseClock => new BigInt64Array(new SharedArrayBuffer(8));

export const now = (): bigint => process.hrtime.bigint();

export function extend(clock: LeaseClock, from: bigint, ms: number): void {
  Atomics.store(clock, 0, from + BigInt(Math.round(ms * 1e6)));
}

export const isValid = (clock: LeaseClock): boolean => now() < Atomics.load(clock, 0);
