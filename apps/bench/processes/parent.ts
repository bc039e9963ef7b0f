// A child's side of `Child`.

// An orderly exit, which is when a CPU profile is written.
process.on('disconnect', () => process.exit(0));

export function settingsFromParent<T>(): T {
  return JSON.parse(process.env.BENCH_SETTINGS!) as T;
}

export function tellParent(message: object): void {
  process.send!(message);
}
