import { BoundedMap, deepFreeze, type CacheClient, type Runtime } from 'nestjs-immutable/core';
import type { Revision } from './revision.js';

const SHARED_SECONDS = 24 * 60 * 60;
/** Roughly what parsed data and a revision's other fields take on the heap. */
const heapSize = ({ size }: Revision): number => size * 3 + 800;

/**
 * Revisions by id. They never change, so nothing is ever invalidated. Whether one may be seen is
 * no part of it: that is asked of the database each time. Personal fields stay encrypted here.
 */
export class RevisionCache {
  private readonly memory: BoundedMap<Revision>;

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

  /** Looks in the shared cache for what memory lacks. A failure there is a miss. */
  async fetch(keys: readonly string[]): Promise<Revision[]> {
    const { shared } = this;
    if (!shared) return [];
    const fetchOne = async (key: string): Promise<Revision[]> => {
      const text = await shared.get(`revision:${key}`);
      if (!text) return [];
      const revision = deepFreeze(JSON.parse(text) as Revision);
      this.memory.set(key, revision, heapSize(revision));
      return [revision];
    };
    return (await Promise.all(keys.map((key) => fetchOne(key).catch(() => [])))).flat();
  }

  /** Takes effect after the caller's transaction commits. */
  add(key: string, revision: Revision, share: boolean): void {
    const { shared, runtime } = this;
    runtime.context.afterCommit(() => this.memory.set(key, revision, heapSize(revision)));
    if (!shared || !share) return;
    runtime.detached.start(() =>
      shared.setex(`revision:${key}`, SHARED_SECONDS, JSON.stringify(revision)),
    );
  }
}
