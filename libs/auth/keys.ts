import { Injectable } from '@nestjs/common';
import {
  createHmac,
  createSecretKey,
  randomBytes,
  timingSafeEqual,
  type KeyObject,
} from 'node:crypto';
import { AuthSettings } from './settings.js';

export function newToken(): string {
  return randomBytes(32).toString('base64url');
}

export function isToken(text: string | undefined): text is string {
  return text !== undefined && /^[\w-]{43}$/.test(text);
}

/** Everything that depends on the secret. A hash made for one purpose is useless for another. */
@Injectable()
export class Keys {
  private readonly key: KeyObject;

  constructor({ options }: AuthSettings) {
    this.key = createSecretKey(Buffer.from(options.secret));
  }

  hash(purpose: string, text: string): string {
    return createHmac('sha256', this.key).update(`${purpose}\n${text}`).digest('base64url');
  }

  sign(purpose: string, text: string): string {
    return `${text}.${this.hash(purpose, text)}`;
  }

  /** The text that `sign` was given, if it made this. */
  verify(purpose: string, signed: string | undefined = ''): string | undefined {
    const text = signed.slice(0, Math.max(signed.lastIndexOf('.'), 0));
    const [given, expected] = [Buffer.from(signed), Buffer.from(this.sign(purpose, text))];
    return given.length === expected.length && timingSafeEqual(given, expected) ? text : undefined;
  }
}
