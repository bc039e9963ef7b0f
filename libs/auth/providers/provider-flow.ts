import { Injectable, Logger } from '@nestjs/common';
import { isFromAnotherOrigin } from 'nestjs-immutable/controller';
import { HttpError, invalid, isObject } from 'nestjs-immutable/core';
import { AccountStore } from '../accounts/account-store.js';
import { Keys, newToken } from '../keys.js';
import { Client } from '../request/client.js';
import { isLocalPath } from '../request/local-path.js';
import { Throttle } from '../request/throttle.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { AuthSettings, type Cookie } from '../settings.js';
import { AuthStore } from '../store.js';
import { configuredProviders, type ConfiguredProvider } from './configured-providers.js';
import { Identities, IdentityTakenError } from './identities.js';
import { notConfirmed, type Challenge, type Identity } from './provider.js';

/** What a browser carries to the provider and back, in a signed cookie, so that starting writes no row. */
interface Attempt extends Challenge {
  expiresAt: number;
  returnTo: string;
  errorTo?: string;
  /** The logged-in session that began it. */
  sessionId?: string;
  crossSite: boolean;
}

const ATTEMPT_SECONDS = 600;

/** Logs in, or links, through a provider: a redirect there, and its callback. */
@Injectable()
export class ProviderFlow {
  readonly providers: readonly ConfiguredProvider[];

  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly identities: Identities,
    private readonly logins: CurrentLogin,
    private readonly client: Client,
    private readonly keys: Keys,
    private readonly throttle: Throttle,
    private readonly settings: AuthSettings,
  ) {
    this.providers = configuredProviders(settings.options);
  }

  /** Returns where the browser goes next. */
  async begin(configured: ConfiguredProvider): Promise<string> {
    const { login } = this.logins;
    const attempt: Attempt = {
      state: newToken(),
      nonce: newToken(),
      verifier: newToken(),
      redirectUri: this.callbackUrl(configured),
      expiresAt: Date.now() + ATTEMPT_SECONDS * 1000,
      returnTo: this.destination('returnTo') ?? '/',
      errorTo: this.destination('errorTo'),
      sessionId: login?.account && login.record.originalId,
      crossSite: isFromAnotherOrigin(this.client.request, this.settings.trustedOrigins),
    };
    return this.orErrorPage(configured, attempt, async () => {
      const url = await configured.provider.authorizationUrl(attempt);
      const cookie = this.cookieOf(configured);
      const text = Buffer.from(JSON.stringify(attempt)).toString('base64url');
      this.client.setCookie(cookie, this.keys.sign(cookie.name, text));
      return url;
    });
  }

  /** Returns where the browser goes next. */
  async finish(configured: ConfiguredProvider): Promise<string> {
    const { query } = this;
    const cookie = this.cookieOf(configured);
    const text = this.keys.verify(cookie.name, this.client.cookie(cookie));
    const attempt = text && (JSON.parse(Buffer.from(text, 'base64url').toString()) as Attempt);
    if (!attempt || attempt.state !== query.get('state') || attempt.expiresAt < Date.now())
      throw invalid('state', 'is not that of a login that this browser began in the last minutes');
    this.client.clearCookie(cookie);

    return this.orErrorPage(configured, attempt, async () => {
      if (query.get('error') === 'access_denied')
        throw new HttpError(401, 'The login was cancelled');
      if (query.has('error')) throw notConfirmed({ error: query.get('error') });
      if (!query.get('code')) throw invalid('code', 'is required');
      await this.throttle.address('provider');
      if (
        !(await this.store.entries.add(`auth:state:${attempt.state}`, '', {
          expire: ATTEMPT_SECONDS,
        }))
      )
        throw invalid('state', 'has been used');
      await this.admit(
        configured.name,
        await configured.provider.identify(attempt, query),
        attempt,
      );
      return attempt.returnTo;
    });
  }

  private async admit(provider: string, identity: Identity, attempt: Attempt): Promise<void> {
    if (!attempt.sessionId) {
      await this.logins.open({
        account: await this.identities.findOrCreate(provider, identity),
        provider,
      });
      return;
    }
    const { record, account } = this.logins.require();
    if (record.originalId !== attempt.sessionId)
      throw new HttpError(401, 'The session has changed since this began');
    const owner = await this.accounts.findBySubject(identity.subject);
    if (owner && owner.originalId !== account.originalId) throw new IdentityTakenError();
    if (!owner) {
      if (attempt.crossSite)
        throw new HttpError(403, 'Linking a provider has to begin on this site');
      this.logins.requireRecent();
      await this.store.transaction(async () => {
        await this.accounts.updateUnchanged(account, {});
        await this.identities.link(account, provider, identity);
      });
    }
    await this.logins.open({ account, provider });
  }

  private async orErrorPage(
    { name }: ConfiguredProvider,
    { errorTo }: Attempt,
    step: () => Promise<string>,
  ): Promise<string> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      // A wrong client secret looks like any refusal, and only the operator can mend it.
      if (isObject(error.cause)) {
        const reason = JSON.stringify(error.cause.error ?? error.cause.message)?.slice(0, 200);
        new Logger('Immutable').warn(`A login through ${name} failed: ${reason}`);
      }
      if (errorTo === undefined) throw error;
      const [path] = errorTo.split('#');
      return `${path}${path.includes('?') ? '&' : '?'}error=${error.getStatus()}`;
    }
  }

  private get query(): URLSearchParams {
    return new URLSearchParams(/\?(.*)/s.exec(this.client.request.originalUrl)?.[1]);
  }

  private destination(parameter: string): string | undefined {
    const path = this.query.get(parameter) ?? undefined;
    if (path === undefined || isLocalPath(path)) return path;
    throw invalid(parameter, 'must be a path on this site');
  }

  /** The callback is under whatever prefix or version the login route was reached by. */
  private callbackUrl({ loginPath, callbackPath, callbackHost }: ConfiguredProvider): string {
    const { protocol, host, baseUrl, path } = this.client.request;
    const prefix = `${baseUrl}${path}`.replace(/\/$/, '').slice(0, -loginPath.length);
    const url = `${callbackHost || `${protocol}://${host}`}${prefix}${callbackPath}`;
    if (!URL.canParse(url)) throw invalid('Host', 'is not a host name');
    return url;
  }

  /** Always `lax`, because the callback is a navigation from another site. */
  private cookieOf({ name }: ConfiguredProvider): Cookie {
    const { name: base, domain, secure } = this.settings.cookies.session;
    return {
      name: `${base}.${name}`,
      domain,
      maxAge: ATTEMPT_SECONDS * 1000,
      ...(secure && { secure }),
    };
  }
}
