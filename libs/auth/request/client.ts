import { Injectable } from '@nestjs/common';
import { cookiesOf, type Request } from 'nestjs-immutable/controller';
import { ConfigurationError, own, Runtime } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';
import { AuthSettings, type Cookie } from '../settings.js';

/** What Express adds. `ip`, `host`, `protocol` and `secure` follow its `trust proxy`. */
export type ClientRequest = Request & {
  readonly ip?: string;
  readonly host?: string;
  readonly protocol: string;
  readonly secure: boolean;
  readonly res: ServerResponse & {
    cookie(name: string, value: string, options: object): void;
    clearCookie(name: string, options: object): void;
  };
};

const MAX_AGENT_LENGTH = 512;

/** The sender of the current request. */
@Injectable()
export class Client {
  constructor(
    private readonly runtime: Runtime,
    private readonly settings: AuthSettings,
  ) {}

  /** Absent in scripts and jobs. */
  get maybeRequest(): ClientRequest | undefined {
    return this.runtime.context.frame?.scope.request as ClientRequest | undefined;
  }

  get request(): ClientRequest {
    const request = this.maybeRequest;
    if (request) return request;
    throw new ConfigurationError(
      'This auth method acts for a client, so call it within a request.',
    );
  }

  /** Without an IPv4 address's IPv6 wrapping, and without a zone. */
  get address(): string {
    return (this.request.ip ?? '').replace(/^::ffff:(?=\d+\.)|%.*/gi, '').slice(0, 64);
  }

  get agent(): string {
    return (this.request.headers['user-agent'] ?? '').slice(0, MAX_AGENT_LENGTH);
  }

  cookie({ name }: Cookie): string | undefined {
    return this.settings.options.cookies ? own(cookiesOf(this.request), name) : undefined;
  }

  setCookie(cookie: Cookie, value: string): void {
    if (this.settings.options.cookies)
      this.request.res.cookie(cookie.name, value, this.attributes(cookie));
  }

  clearCookie(cookie: Cookie): void {
    if (this.settings.options.cookies)
      this.request.res.clearCookie(cookie.name, this.attributes(cookie));
  }

  private attributes({ name: _name, ...given }: Cookie): object {
    return { httpOnly: true, sameSite: 'lax', secure: this.request.secure, ...given };
  }
}
