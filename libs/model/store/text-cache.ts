/** What an entry takes on the heap: its key, and its places in a map and a list. */
const ENTRY_BYTES = 110;
const LENGTH_BYTES = 4;
const BLOCKS = 32;
const MAX_BLOCK_BYTES = 64 * 1024 * 1024;

interface Block {
  readonly bytes: Buffer;
  readonly keys: string[];
  /** Of its first byte, among all that were ever written. */
  readonly start: number;
  used: number;
}

/**
 * Text by key, in blocks outside the heap. So its size is known whatever the text holds, and the
 * garbage collector has nothing to move. The oldest block goes whole, less what was read since.
 */
export class TextCache {
  private readonly places = new Map<string, number>();
  private blocks: Block[] = [];
  private readonly blockBytes: number;

  constructor(private readonly maxBytes: number) {
    this.blockBytes = Math.min(Math.floor(maxBytes / BLOCKS), MAX_BLOCK_BYTES);
  }

  /** What it holds now. */
  get bytes(): number {
    return this.blocks.length * this.blockBytes + this.places.size * ENTRY_BYTES;
  }

  has(key: string): boolean {
    return this.places.has(key);
  }

  get(key: string): string | undefined {
    const place = this.places.get(key);
    if (place === undefined) return undefined;
    const age = Math.floor((place - this.blocks[0].start) / this.blockBytes);
    const { bytes, start } = this.blocks[age];
    const at = place - start + LENGTH_BYTES;
    const text = bytes.toString('utf8', at, at + bytes.readUInt32LE(place - start));
    if (age < BLOCKS / 8 && this.blocks.length > BLOCKS / 2) this.set(key, text);
    return text;
  }

  /** Text that is larger than a block is not kept. */
  set(key: string, text: string): void {
    const size = LENGTH_BYTES + Buffer.byteLength(text);
    if (size > this.blockBytes) return;
    let block = this.blocks.at(-1);
    if (!block || block.used + size > this.blockBytes) block = this.addBlock();
    block.bytes.writeUInt32LE(size - LENGTH_BYTES, block.used);
    block.bytes.write(text, block.used + LENGTH_BYTES);
    this.places.set(key, block.start + block.used);
    block.keys.push(key);
    block.used += size;
  }

  clear(): void {
    this.places.clear();
    this.blocks = [];
  }

  private addBlock(): Block {
    const start = this.blocks.length > 0 ? this.blocks.at(-1)!.start + this.blockBytes : 0;
    let spare: Buffer | undefined;
    while (this.blocks.length > 0 && this.bytes + this.blockBytes > this.maxBytes) {
      const oldest = this.blocks.shift()!;
      for (const key of oldest.keys)
        if (this.places.get(key)! < oldest.start + this.blockBytes) this.places.delete(key);
      spare = oldest.bytes;
    }
    const block = {
      bytes: spare ?? Buffer.allocUnsafeSlow(this.blockBytes),
      keys: [],
      start,
      used: 0,
    };
    this.blocks.push(block);
    return block;
  }
}
