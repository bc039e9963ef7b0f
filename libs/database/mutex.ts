/** Lets one piece of work run at a time, in the order of arrival. */
export class Mutex {
  private readonly waiting: (() => void)[] = [];
  private held = false;

  get isHeld(): boolean {
    return this.held;
  }

  acquire(): Promise<void> {
    if (this.held) return new Promise((resolve) => this.waiting.push(resolve));
    this.held = true;
    return Promise.resolve();
  }

  release(): void {
    const next = this.waiting.shift();
    if (next) next();
    else this.held = false;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    await this.acquire();
    try {
      return await work();
    } finally {
      this.release();
    }
  }
}

/** A mutex for each key that is in use. */
export class KeyedMutex {
  private readonly mutexes = new Map<string, Mutex>();

  isHeld(key: string): boolean {
    return this.mutexes.has(key);
  }

  async run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const mutex = this.mutexes.get(key) ?? new Mutex();
    this.mutexes.set(key, mutex);
    try {
      return await mutex.run(work);
    } finally {
      if (!mutex.isHeld) this.mutexes.delete(key);
    }
  }
}
