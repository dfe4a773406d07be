/** Lets the tasks of an actor sleep until its mail has changed something. */
export class Signal {
  private sleepers: (() => void)[] = [];

  notify(): void {
    for (const wake of this.sleepers.splice(0)) wake();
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
