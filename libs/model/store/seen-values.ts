import { hashValue } from 'nestjs-immutable/core';

/** 0 marks an empty slot. */
const hashOf = (value: unknown): bigint => BigInt(`0x${hashValue(value).slice(0, 16)}`) || 1n;

/** A set of values by 64 bits of their hash. A million take 16 MiB, and none of it on the heap. */
export class SeenValues {
  private slots = new BigUint64Array(1024);
  private size = 0;

  /** Says whether the value is new. */
  add(value: unknown): boolean {
    if (!this.insert(hashOf(value))) return false;
    if (++this.size * 2 > this.slots.length) {
      const full = this.slots;
      this.slots = new BigUint64Array(full.length * 2);
      for (const hash of full) if (hash !== 0n) this.insert(hash);
    }
    return true;
  }

  has(value: unknown): boolean {
    return this.slots[this.slotOf(hashOf(value))] !== 0n;
  }

  private insert(hash: bigint): boolean {
    const at = this.slotOf(hash);
    const isNew = this.slots[at] === 0n;
    this.slots[at] = hash;
    return isNew;
  }

  private slotOf(hash: bigint): number {
    const { slots } = this;
    let at = Number(hash % BigInt(slots.length));
    while (slots[at] !== 0n && slots[at] !== hash) at = (at + 1) % slots.length;
    return at;
  }
}
