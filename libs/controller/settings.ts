import { checkOptions, ConfigurationError, type OptionKinds } from 'nestjs-immutable/core';
import { isOrigin } from './input/origin.js';

export interface Limits {
  /** Bytes in a request body. */
  body: number;
  /** Levels of nesting in a body or a JSON parameter. */
  nesting: number;
  /** Records in a page. */
  page: number;
  /** Records in one bulk create. */
  bulk: number;
  /** Values in one list operator. */
  values: number;
  /** Records that `?with=` loads for one relation. */
  related: number;
}

export interface RouteOptions {
  limits?: Partial<Limits>;
  /** Seconds for which an `Idempotency-Key` is remembered. Default one day. */
  idempotencyExpire?: number;
  /** Other origins, such as `https://shop.example.com`, whose pages may log in, post forms and write with a cookie. */
  trustedOrigins?: readonly string[];
}

export const ROUTE_OPTIONS: OptionKinds<RouteOptions> = {
  limits: 'object',
  idempotencyExpire: 'number',
  trustedOrigins: 'array',
};

const DEFAULT_LIMITS: Limits = {
  body: 1024 * 1024,
  nesting: 64,
  page: 1000,
  bulk: 1000,
  values: 1000,
  related: 10_000,
};

export class RouteSettings {
  readonly limits: Limits;
  readonly idempotencyExpire: number;
  readonly trustedOrigins: string[] = [];

  constructor({ limits = {}, idempotencyExpire = 24 * 60 * 60, trustedOrigins }: RouteOptions) {
    const kinds = Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, 'number']));
    checkOptions('limits', limits, kinds as OptionKinds<Limits>);
    const given = Object.entries(limits).filter(([, value]) => value !== undefined);
    this.limits = { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
    this.idempotencyExpire = idempotencyExpire;
    this.trust('ImmutableAppModule', trustedOrigins);
  }

  /** Whichever module is told of an origin, all of them trust it. */
  trust(owner: string, origins: readonly string[] = []): void {
    if (!origins.every(isOrigin))
      throw new ConfigurationError(
        `Option "trustedOrigins" of ${owner} takes origins such as https://example.com.`,
      );
    this.trustedOrigins.push(...origins);
  }
}
