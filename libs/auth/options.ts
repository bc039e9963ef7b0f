/** Anything besides `name` goes to Express's `res.cookie()`. */
export interface CookieOptions {
  name?: string;
  domain?: string;
  /** 0 lasts until the browser closes. */
  expires?: Date | 0;
  sameSite?: 'lax' | 'strict' | 'none';
  /** By default true on requests that came over HTTPS. */
  secure?: boolean;
  [option: string]: unknown;
}

export interface ProviderOptions {
  clientId: string;
  clientSecret: string;
  /** Protocol and host of the callback URL. By default those of the request. */
  callbackHost?: string;
  /** Default `/auth/<provider>/callback`. */
  callbackPath?: string;
  /** Default `/auth/<provider>/login`. */
  loginPath?: string;
  /** Default `email`. */
  scope?: string | readonly string[];
}

export interface OidcOptions extends ProviderOptions {
  issuer: string;
}

export interface FacebookOptions extends ProviderOptions {
  profileFields?: readonly string[];
  /** Such as `v24.0`. */
  graphVersion?: string;
  /** Stand-ins for Facebook's two hosts, for tests. */
  dialogHost?: string;
  graphHost?: string;
}

export interface SessionOptions {
  cookie?: CookieOptions;
  /** The cookie that remembers which of an account's access ids is in use. */
  access?: { cookie?: CookieOptions };
  /** Seconds without a request after which a session ends. Default one day. */
  idleTimeout?: number;
  /** Seconds after which a session ends however much it is used. Default 30 days. */
  absoluteTimeout?: number;
  /** Seconds after logging in during which a user may link, unlink, erase and change the email. Default 600. */
  recentLogin?: number;
  /** Names by code, such as `{ USD: 'United States Dollar' }`. */
  currencies?: Readonly<Record<string, string>>;
  /** Names by three-letter code, such as `{ eng: 'English' }`. */
  languages?: Readonly<Record<string, string>>;
  defaultCurrency?: string;
  defaultLanguage?: string;
  defaultTimezone?: string;
  /** The path of a MaxMind City or Country database. */
  geoip?: string;
}

export interface PasswordOptions {
  /** Default 8, which is also the least allowed. */
  minLength?: number;
  /** Refuses a new password that is among the most common. */
  refuseCommon?: boolean;
  /** Refuses a new password by returning the reason, such as `is too common`. */
  check?: (given: {
    password: string;
    email: string;
  }) => string | undefined | Promise<string | undefined>;
  /** Seconds that a reset token lasts. Default 600. */
  resetExpire?: number;
  /** Seconds that a verification token lasts. Default one day. */
  verifyExpire?: number;
}

/** How many attempts each window allows. */
export interface RateLimitOptions {
  /** Seconds. Default 900. */
  window?: number;
  /** Logins to one email from one address. Default 10. */
  emailAndAddress?: number;
  /** Logins to one email from anywhere. Default 100. */
  email?: number;
  /** Requests of one kind from one address. Default 300. */
  address?: number;
  /** Mails of one kind to one email. Default 3. */
  mails?: number;
}

export interface AuthMail {
  kind: 'verifyEmail' | 'resetPassword';
  email: string;
  accountId: string;
  /** Put it in a link to a page of yours, which posts it back. */
  token: string;
  /** Seconds that the token lasts. */
  expire: number;
}

export interface AuthOptions {
  /** Keys the hashes of emails and tokens. Long, random, and the same on every instance. */
  secret: string;
  /** Creates this account with the role `admin`, unless the email has an account already. */
  admin?: { email: string; password: string };
  /** A function, or the signature of a registry method. Without it there is no reset or verification. */
  mail?: ((mail: AuthMail) => unknown) | string;
  session?: SessionOptions;
  device?: { cookie?: CookieOptions };
  password?: PasswordOptions;
  rateLimit?: RateLimitOptions;
  /** False sets and reads no cookie, for an API whose clients send the token. Default true. */
  cookies?: boolean;
  /** Adds to the app's option of this name. */
  trustedOrigins?: readonly string[];
  /** Seconds within which other instances see a logout or a change of roles. Default 2. */
  staleness?: number;
  google?: ProviderOptions & { issuer?: string };
  facebook?: FacebookOptions;
  /** More OpenID Connect providers, by name. */
  oidc?: Readonly<Record<string, OidcOptions>>;
}
