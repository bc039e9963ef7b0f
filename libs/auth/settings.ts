import { Logger } from '@nestjs/common';
import type { RouteSettings } from 'nestjs-immutable/controller';
import { checkOptions, ConfigurationError, type OptionKinds } from 'nestjs-immutable/core';
import type {
  AuthOptions,
  CookieOptions,
  PasswordOptions,
  RateLimitOptions,
  SessionOptions,
} from './options.js';
import { canonicalTimezone } from './profile/locale.js';

const DAY = 24 * 60 * 60;
const LAST_32_BIT_TIME = new Date((2 ** 31 - 1) * 1000);
const ADVISED_SECRET_LENGTH = 32;
const LEAST_PASSWORD_LENGTH = 8;

export type Cookie = CookieOptions & { name: string };

export function requireOption(holds: unknown, option: string, complaint: string): asserts holds {
  if (!holds)
    throw new ConfigurationError(`Option "${option}" of ImmutableAuthModule ${complaint}.`);
}

/** Checks a group of options, and fills in what is left out. */
function group<T extends object, D extends Partial<T>>(
  name: string,
  given: T | undefined,
  kinds: OptionKinds<T>,
  defaults: D,
): Omit<T, keyof D> & { [K in keyof D & keyof T]-?: NonNullable<T[K]> } {
  checkOptions<T>(`ImmutableAuthModule${name && `.${name}`}`, given ?? ({} as T), kinds);
  const entries = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  for (const [key, value] of entries) requireOption(value !== 0, key, 'must be more than 0');
  return { ...defaults, ...Object.fromEntries(entries) } as never;
}

function cookie(option: string, given: CookieOptions = {}, defaults: Cookie): Cookie {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined && value !== '');
  const merged: Cookie = { ...defaults, ...Object.fromEntries(entries) };
  requireOption(/^[\w.-]+$/.test(merged.name), `${option}.name`, 'is not a cookie name');
  requireOption(!merged.signed, `${option}.signed`, 'is not supported, and not needed');
  requireOption(
    !merged.expires || merged.expires.getTime?.(),
    `${option}.expires`,
    'must be a Date or 0',
  );
  return { ...merged, expires: merged.expires || undefined };
}

/** The options, checked and with their defaults. */
export class AuthSettings {
  readonly options;
  readonly session;
  readonly password;
  readonly rateLimit;
  readonly trustedOrigins: readonly string[];
  readonly cookies: Record<'session' | 'device' | 'access', Cookie>;

  constructor(given: AuthOptions, routes: RouteSettings) {
    this.options = group(
      '',
      given,
      {
        secret: 'string',
        admin: 'object',
        mail: ['function', 'string'],
        session: 'object',
        device: 'object',
        password: 'object',
        rateLimit: 'object',
        trustedOrigins: 'array',
        cookies: 'boolean',
        staleness: 'number',
        google: 'object',
        facebook: 'object',
        oidc: 'object',
      },
      { staleness: 2, cookies: true },
    );
    const { secret, session, password, rateLimit, device, trustedOrigins } = this.options;
    requireOption(secret, 'secret', 'is required. Make one with: openssl rand -hex 32');
    if (secret.length < ADVISED_SECRET_LENGTH)
      new Logger('Immutable').warn(
        `The auth secret has under ${ADVISED_SECRET_LENGTH} characters.`,
      );
    routes.trust('ImmutableAuthModule', trustedOrigins);
    this.trustedOrigins = routes.trustedOrigins;
    const { cookies, google, facebook, oidc = {} } = this.options;
    const hasProviders = !!(google ?? facebook) || Object.keys(oidc).length > 0;
    requireOption(
      cookies || !hasProviders,
      'cookies',
      'cannot be false beside a login provider, whose redirects need one',
    );

    this.session = group(
      'session',
      session as SessionOptions | undefined,
      {
        cookie: 'object',
        access: 'object',
        idleTimeout: 'number',
        absoluteTimeout: 'number',
        recentLogin: 'number',
        currencies: 'object',
        languages: 'object',
        defaultCurrency: 'string',
        defaultLanguage: 'string',
        defaultTimezone: 'string',
        geoip: 'string',
      },
      {
        idleTimeout: DAY,
        absoluteTimeout: 30 * DAY,
        recentLogin: 600,
        currencies: { USD: 'United States Dollar' },
        languages: { eng: 'English' },
        defaultCurrency: 'USD',
        defaultLanguage: 'eng',
        defaultTimezone: 'UTC',
      },
    );
    this.checkLocale();

    this.password = group(
      'password',
      password as PasswordOptions | undefined,
      {
        minLength: 'number',
        refuseCommon: 'boolean',
        check: 'function',
        resetExpire: 'number',
        verifyExpire: 'number',
      },
      { minLength: LEAST_PASSWORD_LENGTH, resetExpire: 600, verifyExpire: DAY },
    );
    requireOption(
      this.password.minLength >= LEAST_PASSWORD_LENGTH,
      'password.minLength',
      `must be at least ${LEAST_PASSWORD_LENGTH}`,
    );

    this.rateLimit = group(
      'rateLimit',
      rateLimit as RateLimitOptions | undefined,
      {
        window: 'number',
        emailAndAddress: 'number',
        email: 'number',
        address: 'number',
        mails: 'number',
      },
      { window: 900, emailAndAddress: 10, email: 100, address: 300, mails: 3 },
    );

    const { access } = this.session;
    group('device', device, { cookie: 'object' }, {});
    group('session.access', access, { cookie: 'object' }, {});
    this.cookies = {
      session: cookie('session.cookie', this.session.cookie, { name: 'sessionId' }),
      access: cookie('session.access.cookie', access?.cookie, { name: 'accessId' }),
      device: cookie('device.cookie', device?.cookie, {
        name: 'deviceId',
        expires: LAST_32_BIT_TIME,
      }),
    };
  }

  private checkLocale(): void {
    const { currencies, languages, defaultCurrency, defaultLanguage, defaultTimezone } =
      this.session;
    const allMatch = (names: object, code: RegExp): boolean =>
      Object.keys(names).every((key) => code.test(key));
    requireOption(
      allMatch(currencies, /^[A-Z]{3}$/),
      'session.currencies',
      'takes codes such as USD',
    );
    requireOption(
      allMatch(languages, /^[a-z]{3}$/),
      'session.languages',
      'takes codes such as eng',
    );
    requireOption(
      Object.hasOwn(currencies, defaultCurrency),
      'session.defaultCurrency',
      'must be one of "currencies"',
    );
    requireOption(
      Object.hasOwn(languages, defaultLanguage),
      'session.defaultLanguage',
      'must be one of "languages"',
    );
    requireOption(
      canonicalTimezone(defaultTimezone),
      'session.defaultTimezone',
      'is not a time zone',
    );
  }
}
