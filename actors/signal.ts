/** Lets the one task of an actor sleep until its mail has changed something. */
export class Signal {
  private wake?: () => void;

  notify(): void {
    this.wake?.();
    this.wake = undefined;
  }

  /** Resolves with the first thing that `poll` returns, or rejects with what it throws. */
  async until<T>(poll: () => T | undefined): Promise<T> {
    for (;;) {
      const found = poll();
      if (found !== undefined) return found;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
  }
}
