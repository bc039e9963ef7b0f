import * as crypto from 'node:crypto';

function serialise(input: unknown): string | undefined {
  if (typeof input !== 'object' || input === null) return JSON.stringify(input);
  const { toJSON } = input as { toJSON?: unknown };
  if (typeof toJSON === 'function') return serialise(toJSON.call(input));
  if (Array.isArray(input)) {
    return `[${Array.from(input, (item) => serialise(item) ?? 'null').join(',')}]`;
  }
  let members = '';
  for (const key of Object.keys(input).sort()) {
    const text = serialise((input as Record<string, unknown>)[key]);
    if (text !== undefined) members += `${members && ','}${JSON.stringify(key)}:${text}`;
  }
  return `{${members}}`;
}

/** JSON with no white space and keys sorted by UTF-16 code unit. Stored ids depend on this text. */
export function canonicalJson(value: unknown): string {
  return serialise(value) ?? 'null';
}

/** The first 128 bits of the SHA-256, in hex. */
export function hashText(text: string): string {
  return crypto.hash('sha256', text).slice(0, 32);
}

export function hashValue(value: unknown): string {
  return hashText(canonicalJson(value));
}

const randomPool = Buffer.alloc(4096);
let poolUsed = randomPool.length;

/** 32 random hex digits, drawn from a pool because every request needs some. */
export function randomId(): string {
  if (poolUsed === randomPool.length) {
    crypto.randomFillSync(randomPool);
    poolUsed = 0;
  }
  return randomPool.toString('hex', poolUsed, (poolUsed += 16));
}
