import { BoundedMap, deepFreeze, type CacheClient, type Runtime } from 'nestjs-immutable/core';
import type { Revision } from './revision.js';
import { TextCache } from './text-cache.js';

const SHARED_SECONDS = 24 * 60 * 60;
/** A page asks the shared cache for all of its revisions at once, so none of them may be large. */
const MAX_SHARED_SIZE = 32 * 1024;
/** Of the room, for the revisions that pages keep showing, which are worth keeping parsed. */
const PARSED_SHARE = 1 / 16;

/** At most what parsed data and a revision's other fields take on the heap. */
const heapSize = ({ size }: Revision): number => size * 2 + 800;

/** A revision in the shared cache, with the time at which it was put there. */
type Shared = Revision & { cachedAt?: number };

/**
 * Revisions by id. Only a redaction changes one. Whether one may be seen is no part of it: that is
 * asked of the database each time. Personal fields stay encrypted here.
 */
export class RevisionCache {
  private readonly texts: TextCache;
  private readonly parsed: BoundedMap<Revision>;
  private generation = 0;
  private tags = 0;

  constructor(
    private readonly runtime: Runtime,
    private readonly maxBytes: number,
    private readonly shared?: CacheClient,
  ) {
    this.texts = new TextCache(maxBytes * (1 - PARSED_SHARE));
    this.parsed = new BoundedMap(maxBytes * PARSED_SHARE);
  }

  /** Keeps one table's keys apart from another's. */
  newTag(): string {
    return `${this.tags++}:`;
  }

  has(key: string): boolean {
    return this.texts.has(key);
  }

  /** `inPage` says that it is likely to be asked for again soon. */
  get(key: string, inPage = false): Revision | undefined {
    const known = this.parsed.get(key);
    const text = known ? undefined : this.texts.get(key);
    if (!text) return known;
    const revision = JSON.parse(text) as Revision;
    deepFreeze(revision.data);
    if (inPage) this.parsed.set(key, revision, heapSize(revision));
    return revision;
  }

  /** Looks in the shared cache for what was put there after `since`. */
  async fetch(key: string, sharedKey: string, since: number): Promise<Revision | undefined> {
    const { shared, generation } = this;
    const text = await shared!.get(`revision:${sharedKey}`);
    const { cachedAt = 0, ...revision } = JSON.parse(text || '{}') as Shared;
    if (cachedAt <= since) return undefined;
    this.keep(key, deepFreeze(revision), generation);
    return revision;
  }

  get isShared(): boolean {
    return this.shared !== undefined;
  }

  /** Takes effect after the caller's transaction commits. With `sharedKey`, other instances get it too. */
  add(key: string, revision: Revision, sharedKey?: string): void {
    const { shared, runtime, generation } = this;
    if (revision.size < this.maxBytes)
      runtime.context.afterCommit(() => this.keep(key, revision, generation));
    if (!shared || !sharedKey || revision.size > MAX_SHARED_SIZE) return;
    const text = JSON.stringify({ ...revision, cachedAt: Date.now() });
    runtime.detached.start(() => shared.setex(`revision:${sharedKey}`, SHARED_SECONDS, text));
  }

  clearMemory(): void {
    this.generation++;
    this.texts.clear();
    this.parsed.clear();
  }

  /** A cache client cannot delete, so the text is overwritten. */
  async dropShared(keys: readonly string[]): Promise<void> {
    const { shared } = this;
    if (shared) await Promise.all(keys.map(async (key) => shared.setex(`revision:${key}`, 1, '')));
  }

  private keep(key: string, revision: Revision, generation: number): void {
    if (generation === this.generation && !this.texts.has(key))
      this.texts.set(key, JSON.stringify(revision));
  }
}
