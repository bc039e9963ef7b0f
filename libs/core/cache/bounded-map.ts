/**
 * A map whose entries' sizes never add up to more than `capacity`. It keeps two generations and
 * drops the older one whole, which approximates least-recently-used with no work on a hit.
 */
export class BoundedMap<T> {
  private young = new Map<string, { value: T; size: number }>();
  private old = new Map<string, { value: T; size: number }>();
  private youngSize = 0;

  constructor(private readonly capacity: number) {}

  get(key: string): T | undefined {
    const recent = this.young.get(key);
    if (recent) return recent.value;
    const aged = this.old.get(key);
    if (aged) this.set(key, aged.value, aged.size);
    return aged?.value;
  }

  set(key: string, value: T, size: number): void {
    this.delete(key);
    if (size > this.capacity / 2) return;
    if (this.youngSize + size > this.capacity / 2) {
      [this.old, this.young, this.youngSize] = [this.young, new Map(), 0];
    }
    this.young.set(key, { value, size });
    this.youngSize += size;
  }

  clear(): void {
    [this.old, this.young, this.youngSize] = [new Map(), new Map(), 0];
  }

  delete(key: string): void {
    this.youngSize -= this.young.get(key)?.size ?? 0;
    this.young.delete(key);
    this.old.delete(key);
  }
}
