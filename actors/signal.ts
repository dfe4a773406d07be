/**
 * A condition variable for asynchronous tasks. A task waits until some condition holds, and whoever may have changed
 * that condition calls `notify`, upon which every waiting task looks again.
 */

export class Signal {
  private waiters: (() => void)[] = [];

  notify(): void {
    for (const wake of this.waiters.splice(0)) wake();
  }

  /** Resolves with true at the next `notify`, or with false after the time-out. The wait keeps no process alive. */
  next(timeoutMs?: number): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        resolve(true);
      };
      const giveUp = (): void => {
        this.waiters = this.waiters.filter((other) => other !== wake);
        resolve(false);
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(giveUp, timeoutMs).unref();
      this.waiters.push(wake);
    });
  }

  /** Resolves with the first value that `poll` returns, or rejects with what it throws. */
  async until<T>(poll: () => T | undefined): Promise<T> {
    while (true) {
      const value = poll();
      if (value !== undefined) return value;
      await new Promise<void>((resolve) => this.waiters.push(resolve));
    }
  }

  /** Resolves once a condition holds, or rejects with what it throws. */
  untilTrue(condition: () => boolean): Promise<unknown> {
    return this.until(() => condition() || undefined);
  }

  /** Resolves with true once a condition holds, or with false after the time-out. */
  untilTrueWithin(timeoutMs: number, condition: () => boolean): Promise<boolean> {
    let isOverdue = false;
    const timer = setTimeout(() => {
      isOverdue = true;
      this.notify();
    }, timeoutMs);
    return this.until(() => {
      if (condition()) return true;
      return isOverdue ? false : undefined;
    }).finally(() => clearTimeout(timer));
  }
}
