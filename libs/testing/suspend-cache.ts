import type { RegisteredMethod } from 'nestjs-immutable/core';

/** A cache would answer in place of the code under test, and keep mocked results for later. */
export function suspendCache(method: RegisteredMethod): () => void {
  const { cache } = method;
  const use = (next: typeof cache): void => {
    method.cache = next;
    method.invalidate();
  };
  use(undefined);
  return () => cache && use(cache);
}
