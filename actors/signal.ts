/** Lets the tasks of an actor sleep until its mail has changed something. */
export class Signal {
  private sleepers: (() => void)[] = [];

  notify(): void {
    for (const wake of this.sleepers.splice(0)) wake();
  }

  /** Resolves at the next notice, or with false after a time. */
  next(ms?: number): Promise<boolean> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        resolve(true);
      };
      const giveUp = (): void => {
        this.sleepers = this.sleepers.filter((other) => other !== wake);
        resolve(false);
      };
      const timer = ms === undefined ? undefined : setTimeout(giveUp, ms).unref();
      this.sleepers.push(wake);
    });
  }

  /** Resolves with the first thing that `poll` returns, or rejects with what it throws. */
  async until<T>(poll: () => T | undefined): Promise<T> {
    for (;;) {
      const found = poll();
      if (found !== undefined) return found;
      await new Promise<void>((resolve) => this.sleepers.push(resolve));
    }
  }

  /** The same, but it rejects with `late()` after a time. */
  untilWithin<T>(ms: number, poll: () => T | undefined, late: () => Error): Promise<T> {
    let overdue = false;
    const timer = setTimeout(() => {
      overdue = true;
      this.notify();
    }, ms);
    return this.until(() => {
      const found = poll();
      if (found === undefined && overdue) throw late();
      return found;
    }).finally(() => clearTimeout(timer));
  }
}
