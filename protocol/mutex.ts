/** Locks for asynchronous tasks on one thread, which could otherwise interleave at any `await`. */

/** Lets tasks run one at a time, in the order in which they asked. */
export class Mutex {
  /** Counts the task that has the lock, and those that wait for it. */
  taskCount = 0;
  /** Resolves when the last task to have asked releases the lock. */
  private lastRelease: Promise<void> = Promise.resolve();

  /** Waits for the lock, and resolves with the function that releases it. */
  async acquire(): Promise<() => void> {
    const previousRelease = this.lastRelease;
    let wakeNext = (): void => undefined;
    this.lastRelease = new Promise((resolve) => {
      wakeNext = resolve;
    });
    this.taskCount++;

    await previousRelease;
    return () => {
      this.taskCount--;
      wakeNext();
    };
  }

  /** Runs a task under the lock. */
  async run<T>(task: () => Promise<T>): Promise<T> {
    const release = await this.acquire();
    try {
      return await task();
    } finally {
      release();
    }
  }
}

/** A lock for each of many names. A name that no task uses takes no memory. */
export class MutexByName {
  private readonly locks = new Map<string, Mutex>();

  run<T>(name: string, task: () => Promise<T>): Promise<T> {
    const lock = this.locks.get(name) ?? new Mutex();
    this.locks.set(name, lock);
    return lock.run(task).finally(() => {
      if (lock.taskCount === 0 && this.locks.get(name) === lock) this.locks.delete(name);
    });
  }
}
