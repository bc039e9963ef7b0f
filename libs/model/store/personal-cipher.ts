import { isObject, randomId } from 'nestjs-immutable/core';
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { RecordKey } from './key-table.js';

/** `v1.<key id>.<base64url of nonce, ciphertext and tag>`. Stored data depends on this format. */
export interface Sealed {
  readonly $personal: string;
}

const ALGORITHM = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export function newKey(): RecordKey {
  return { id: randomId(), secret: randomBytes(32) };
}

export function isSealed(value: unknown): value is Sealed {
  return isObject(value) && typeof value.$personal === 'string' && /^v\d+\./.test(value.$personal);
}

/** The field's name is authenticated, so a ciphertext cannot be moved to another field. */
export function seal(key: RecordKey, field: string, value: unknown): Sealed {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(ALGORITHM, key.secret, nonce).setAAD(Buffer.from(field));
  const parts = [nonce, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()];
  return { $personal: `v1.${key.id}.${Buffer.concat(parts).toString('base64url')}` };
}

/** Undefined when the key is gone. */
export function unseal(keys: readonly RecordKey[], field: string, { $personal }: Sealed): unknown {
  const [version, keyId, text] = $personal.split('.');
  if (version !== 'v1')
    throw new Error(`Field ${field} is encrypted in the unknown format ${version}.`);
  const key = keys.find(({ id }) => id === keyId);
  if (!key) return undefined;
  const stored = Buffer.from(text, 'base64url');
  const decipher = createDecipheriv(ALGORITHM, key.secret, stored.subarray(0, NONCE_BYTES), {
    authTagLength: TAG_BYTES,
  })
    .setAAD(Buffer.from(field))
    .setAuthTag(stored.subarray(-TAG_BYTES));
  const plain = Buffer.concat([
    decipher.update(stored.subarray(NONCE_BYTES, -TAG_BYTES)),
    decipher.final(),
  ]);
  return JSON.parse(plain.toString());
}
