/** Lets tasks go one at a time, in the order that they asked. */
export class Mutex {
  private last: Promise<void> = Promise.resolve();
  /** The task whose turn it is, and those that wait. */
  count = 0;

  /** Resolves with the function that ends the turn. */
  async take(): Promise<() => void> {
    const ahead = this.last;
    let end = (): void => undefined;
    this.last = new Promise((resolve) => {
      end = resolve;
    });
    this.count++;
    await ahead;
    return () => {
      this.count--;
      end();
    };
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    const end = await this.take();
    try {
      return await task();
    } finally {
      end();
    }
  }
}

/** The same for each of many names, with no memory spent on those that are idle. */
export class MutexByName {
  private readonly all = new Map<string, Mutex>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const turns = this.all.get(name) ?? new Mutex();
    this.all.set(name, turns);
    return turns.run(task).finally(() => {
      if (turns.count === 0 && this.all.get(name) === turns) this.all.delete(name);
    });
  }
}
