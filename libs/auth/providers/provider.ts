import { HttpError, type PlainObject } from 'nestjs-immutable/core';

/** The secrets of one attempt to log in. */
export interface Challenge {
  state: string;
  nonce: string;
  verifier: string;
  redirectUri: string;
}

export interface Identity {
  /** Unique within the provider, and never reassigned. */
  subject: string;
  email?: string;
  emailVerified: boolean;
  profile: PlainObject;
}

export interface Provider {
  authorizationUrl(challenge: Challenge): Promise<string> | string;
  /** Trades the callback's code for the person's identity. */
  identify(challenge: Challenge, callback: URLSearchParams): Promise<Identity>;
}

export const PROVIDER_TIMEOUT_SECONDS = 10;

export const notConfirmed = (cause?: unknown): HttpError =>
  new HttpError(401, 'The provider did not confirm this login', undefined, { cause });

export const unreachable = (cause?: unknown): HttpError =>
  new HttpError(502, 'The provider is unavailable', undefined, { cause });

export function scopesOf(scope: string | readonly string[] = 'email'): string[] {
  return [scope]
    .flat()
    .flatMap((part) => part.split(/[\s,]+/))
    .filter(Boolean);
}
