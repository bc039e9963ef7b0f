import { Injectable } from '@nestjs/common';
import { compare } from 'bcryptjs';
import { UnavailableError } from 'nestjs-immutable/model';
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

interface Cost {
  ln: number;
  r: number;
  p: number;
}

/** Of the settings that OWASP counts as equal, one that takes 32 MiB rather than 128. */
const COST: Cost = { ln: 15, r: 8, p: 3 };
const KEY_BYTES = 32;
const SALT_BYTES = 16;
/** Half of Node's default thread pool, which files and DNS need too. */
const AT_ONCE = 2;
const MAX_WAITING = 200;
/** Stored data depends on this format. */
const FORMAT = /^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([\w-]+)\$([\w-]+)$/;

/** What immutable-app-auth stored. It is replaced at the next login. */
export function isBcrypt(hash: unknown): hash is string {
  return typeof hash === 'string' && /^\$2[aby]\$(?:0[4-9]|1[0-6])\$[./A-Za-z\d]{53}$/.test(hash);
}

@Injectable()
export class Hasher {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  async hash(password: string): Promise<string> {
    const salt = randomBytes(SALT_BYTES);
    const key = await this.derive(password, salt, COST);
    return `$scrypt$ln=${COST.ln},r=${COST.r},p=${COST.p}$${salt.toString('base64url')}$${key.toString('base64url')}`;
  }

  /** Takes as long without a hash as with one, so that the time tells nothing. */
  async matches(password: string, stored: string | undefined): Promise<boolean> {
    const [, ln, r, p, salt, key] = FORMAT.exec(stored ?? '') ?? [];
    if (isBcrypt(stored)) {
      // Beside a hash of ours, which takes longer.
      const checking = this.inTurn(() => compare(password, stored));
      return (await Promise.all([checking, this.hash(password)]))[0];
    }
    if (!key) return this.hash(password).then(() => false);
    const cost = { ln: Number(ln), r: Number(r), p: Number(p) };
    const derived = await this.derive(password, Buffer.from(salt, 'base64url'), cost);
    return timingSafeEqual(derived, Buffer.from(key, 'base64url'));
  }

  private derive(password: string, salt: Buffer, { ln, r, p }: Cost): Promise<Buffer> {
    const options = { N: 2 ** ln, r, p, maxmem: 256 * r * 2 ** ln };
    return this.inTurn(
      () =>
        new Promise((resolve, reject) =>
          scrypt(password, salt, KEY_BYTES, options, (error, key) =>
            error ? reject(error) : resolve(key),
          ),
        ),
    );
  }

  private async inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.waiting.length >= MAX_WAITING)
      throw new UnavailableError('Too many logins are waiting');
    if (this.running < AT_ONCE) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
