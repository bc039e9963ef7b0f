import { BoundedMap, deepFreeze, type CacheClient, type Runtime } from 'nestjs-immutable/core';
import type { Revision } from './revision.js';

const SHARED_SECONDS = 24 * 60 * 60;

/** Roughly what parsed data and a revision's other fields take on the heap. */
const heapSize = ({ size }: Revision): number => size * 3 + 800;

/** A revision in the shared cache, with the time at which it was put there. */
type Shared = Revision & { cachedAt?: number };

/**
 * Revisions by id. Only a redaction changes one. Whether one may be seen is no part of it: that is
 * asked of the database each time. Personal fields stay encrypted here.
 */
export class RevisionCache {
  private readonly memory: BoundedMap<Revision>;
  private generation = 0;

  constructor(
    private readonly runtime: Runtime,
    maxBytes: number,
    private readonly shared?: CacheClient,
  ) {
    this.memory = new BoundedMap(maxBytes);
  }

  get(key: string): Revision | undefined {
    return this.memory.get(key);
  }

  /** Looks in the shared cache for what memory lacks and was put there after `since`. A failure is a miss. */
  async fetch(keys: readonly string[], since: number): Promise<Revision[]> {
    const { shared, generation } = this;
    if (!shared) return [];
    const fetchOne = async (key: string): Promise<Revision[]> => {
      const text = await shared.get(`revision:${key}`);
      const { cachedAt = 0, ...revision } = JSON.parse(text || '{}') as Shared;
      if (cachedAt <= since) return [];
      this.keep(key, deepFreeze(revision), generation);
      return [revision];
    };
    return (await Promise.all(keys.map((key) => fetchOne(key).catch(() => [])))).flat();
  }

  /** Takes effect after the caller's transaction commits. */
  add(key: string, revision: Revision, share: boolean): void {
    const { shared, runtime, generation } = this;
    runtime.context.afterCommit(() => this.keep(key, revision, generation));
    if (!shared || !share) return;
    const text = JSON.stringify({ ...revision, cachedAt: Date.now() });
    runtime.detached.start(() => shared.setex(`revision:${key}`, SHARED_SECONDS, text));
  }

  clearMemory(): void {
    this.generation++;
    this.memory.clear();
  }

  /** A cache client cannot delete, so the text is overwritten. */
  async dropShared(keys: readonly string[]): Promise<void> {
    const { shared } = this;
    if (shared) await Promise.all(keys.map(async (key) => shared.setex(`revision:${key}`, 1, '')));
  }

  private keep(key: string, revision: Revision, generation: number): void {
    if (generation === this.generation) this.memory.set(key, revision, heapSize(revision));
  }
}
