import { Injectable } from '@nestjs/common';
import { cookiesOf } from 'nestjs-immutable/controller';
import {
  BoundedMap,
  ImmutableAI,
  own,
  RequestSessions,
  type SessionInput,
} from 'nestjs-immutable/core';
import { ChangeSignals } from '../change-signals.js';
import { isToken, Keys } from '../keys.js';
import { ProfileStore } from '../profile/profile-store.js';
import type { ClientRequest } from '../request/client.js';
import { refuseCrossSite } from '../request/cross-site.js';
import { AuthSettings } from '../settings.js';
import { chooseAccessIds } from './access-ids.js';
import { SessionStore, type Login } from './session-store.js';

const CACHED_SESSIONS = 20_000;
const READING_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

class LoginCache {
  readonly known = new BoundedMap<Login>(CACHED_SESSIONS);
  /** Requests that arrive together share one read. */
  readonly loading = new Map<string, Promise<Login | undefined>>();
}

/** Finds each request's session, mostly without the database. */
@Injectable()
export class SessionResolver {
  /** The session that each request came with, or has opened since. */
  readonly logins = new WeakMap<object, Login>();
  private cache = new LoginCache();

  constructor(
    private readonly sessions: SessionStore,
    private readonly profiles: ProfileStore,
    private readonly signals: ChangeSignals,
    private readonly keys: Keys,
    private readonly settings: AuthSettings,
    private readonly ai: ImmutableAI,
  ) {
    // Replaced, not emptied, so that a read from before the change fills a cache that nobody uses.
    signals.subscribe('sessions', () => (this.cache = new LoginCache()));
  }

  /** The app's own `session` option goes first. */
  install(requests: RequestSessions): void {
    const apps = requests.resolver;
    requests.resolver = apps
      ? async (request: ClientRequest, response) =>
          (await apps(request, response)) || this.resolve(request)
      : (request: ClientRequest) => this.resolve(request);
  }

  private async resolve(request: ClientRequest): Promise<SessionInput> {
    const { headers } = request;
    const { cookies: names, options } = this.settings;
    const cookies =
      headers.cookie === undefined || !options.cookies ? undefined : cookiesOf(request);
    const bearer = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    const token = isToken(bearer) ? bearer : own(cookies, names.session.name);
    const login = isToken(token) ? await this.find(this.keys.hash('session', token)) : undefined;
    if (!login) return { ...this.profiles.defaults };

    if (token !== bearer && !READING_METHODS.has(request.method!))
      refuseCrossSite(request, this.settings.trustedOrigins);
    this.logins.set(request, login);
    const accessIds = login.account?.data.accessIds;
    const choice = accessIds && (headers['x-access-id'] ?? own(cookies, names.access.name));
    return choice ? { ...login.input, ...chooseAccessIds(accessIds, String(choice)) } : login.input;
  }

  private find(tokenHash: string): Login | Promise<Login | undefined> {
    const { known, loading } = this.cache;
    const load = (): Promise<Login | undefined> =>
      this.ai.system().run(() => this.sessions.load(tokenHash));
    if (!this.signals.isWatching('sessions')) return load();
    const cached = known.get(tokenHash);
    if (cached && Date.now() < cached.validUntil) return cached;

    let pending = loading.get(tokenHash);
    if (!pending) {
      pending = load()
        .then((login) => {
          if (login) known.set(tokenHash, login, 1);
          return login;
        })
        .finally(() => loading.delete(tokenHash));
      loading.set(tokenHash, pending);
    }
    return pending;
  }
}
