import { BoundedMap } from './bounded-map.js';

/** Stores text by key. An ioredis instance fits as it is. */
export interface CacheClient {
  get(key: string): Promise<string | null | undefined> | string | null | undefined;
  set(key: string, value: string): unknown;
  setex(key: string, seconds: number, value: string): unknown;
}

const ENTRY_OVERHEAD_BYTES = 128;

/** Keeps entries in this process, dropping the least recently used beyond `maxBytes`. */
export class MemoryCacheClient implements CacheClient {
  private readonly entries: BoundedMap<{ value: string; expires: number }>;

  constructor({ maxBytes = 32 * 1024 * 1024 }: { maxBytes?: number } = {}) {
    this.entries = new BoundedMap(maxBytes);
  }

  get(key: string): string | null {
    const entry = this.entries.get(key);
    return entry && entry.expires > Date.now() ? entry.value : null;
  }

  set(key: string, value: string): void {
    this.setex(key, Infinity, value);
  }

  setex(key: string, seconds: number, value: string): void {
    const size = key.length + value.length + ENTRY_OVERHEAD_BYTES;
    this.entries.set(key, { value, expires: Date.now() + seconds * 1000 }, size);
  }
}
