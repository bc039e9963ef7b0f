import { checkOptions, type OptionKinds } from 'nestjs-immutable/core';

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
}

export const ROUTE_OPTIONS: OptionKinds<RouteOptions> = {
  limits: 'object',
  idempotencyExpire: 'number',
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

  constructor({ limits = {}, idempotencyExpire = 24 * 60 * 60 }: RouteOptions) {
    const kinds = Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, 'number']));
    checkOptions('limits', limits, kinds as OptionKinds<Limits>);
    const given = Object.entries(limits).filter(([, value]) => value !== undefined);
    this.limits = { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
    this.idempotencyExpire = idempotencyExpire;
  }
}
