/** Node fires a timer with a longer delay at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Settles as `work` does, or with what `onTimeout` returns or throws after `milliseconds`. */
export async function withTimeout<T, U>(
  work: T | Promise<T>,
  milliseconds: number,
  onTimeout: () => U,
): Promise<T | U> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)));
  try {
    return await Promise.race([work, expiry.then(onTimeout)]);
  } finally {
    clearTimeout(timer);
  }
}
