import { Injectable } from '@nestjs/common';
import { createSession, ImmutableAI, invalid, isObject, omit, own } from 'nestjs-immutable/core';
import { NotFoundError, parseId, parseTime } from 'nestjs-immutable/model';
import { AccountStore, type Account } from '../accounts/account-store.js';
import { Authority } from '../authority.js';
import { ChangeSignals } from '../change-signals.js';
import type { Geolocation } from '../profile/locale.js';
import { Client } from '../request/client.js';
import { Throttle } from '../request/throttle.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { chooseAccessIds } from './access-ids.js';
import { CurrentLogin, type Proof } from './current-login.js';
import { SessionStore } from './session-store.js';

/** The caller's session, as `ai.session` has it, and its account. */
export interface CurrentSession {
  sessionId: string;
  accountId?: string;
  roles: readonly string[];
  account?: Account;
  /** The bearer token, only in the answer that opens the session. */
  token?: string;
  [property: string]: unknown;
}

export interface ActiveSession {
  id: string;
  /** Whether it is the caller's. */
  current: boolean;
  provider: string;
  deviceId?: string;
  clientAddress?: string;
  clientAgent?: string;
  geolocation?: Geolocation;
  createTime: string;
  lastSeenTime: string;
  expireTime: string;
}

const MAX_LISTED = 1000;

const timeText = (milliseconds: number): string => parseTime(new Date(milliseconds))!;

/** Shows and ends sessions: the caller's own or, for an admin, anybody's. */
@Injectable()
export class Sessions {
  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly sessions: SessionStore,
    private readonly accounts: AccountStore,
    private readonly logins: CurrentLogin,
    private readonly signals: ChangeSignals,
    private readonly authority: Authority,
    private readonly client: Client,
    private readonly throttle: Throttle,
    private readonly settings: AuthSettings,
    private readonly ai: ImmutableAI,
  ) {}

  async current(): Promise<CurrentSession> {
    const { login } = this.logins;
    const { session } = this.ai;
    const shown =
      login && login.record.originalId !== session.sessionId ? createSession(login.input) : session;
    const { sessionId, accountId, roles } = shown;
    // A session from the app's own `session` option may hold things that no client should see.
    if (!login) return { sessionId, accountId, roles };
    const account =
      login.account && (await this.accounts.show(await this.accounts.require(login.holderId)));
    return { ...omit(shown, ['requestId']), sessionId, roles, account };
  }

  /** Gives an anonymous client a lasting session. One that has a session keeps it. */
  async start(): Promise<CurrentSession> {
    if (this.logins.login) return this.current();
    await this.throttle.address('session');
    return this.open();
  }

  /** @internal */
  async open(proof?: Proof): Promise<CurrentSession> {
    const { token } = await this.logins.open(proof);
    return { ...(await this.current()), token };
  }

  async logout(): Promise<void> {
    const { login } = this.logins;
    if (login) await this.signals.change(['sessions'], () => this.sessions.end(login.record));
    // Another site's post comes without the cookie, and the answer would still clear it.
    else this.logins.refuseCrossSite();
    this.logins.forget();
  }

  /** The live sessions of an account, newest first. */
  async list(accountId: string = this.authority.requireAccount()): Promise<ActiveSession[]> {
    const { tables } = this.store;
    this.authority.requireSelfOrAdmin(accountId);
    const { stamp } = (await this.accounts.require(accountId)).data;
    const since = new Date(Math.max(0, Date.now() - this.settings.session.absoluteTimeout * 1000));
    const records = await tables.session.all(
      { accountId, createTime: { gte: since } },
      { order: ['createTime', 'desc'], limit: MAX_LISTED },
    );
    const ids = records.map(({ originalId }) => originalId);
    const links = await tables.sessionAccount.anyOf('loginId', ids);
    const devices = await tables.deviceSession.anyOf('loginId', ids);

    const active: ActiveSession[] = [];
    for (const record of records) {
      const { originalId: id, data } = record;
      const link = links.find((other) => other.data.loginId === id)?.data;
      const seenAt = link?.stamp === stamp ? await this.sessions.lastSeen(record) : undefined;
      if (!link || seenAt === undefined) continue;
      active.push({
        id,
        current: id === this.ai.session.sessionId,
        provider: link.provider,
        deviceId: devices.find((other) => other.data.loginId === id)?.data.deviceId,
        clientAddress: data.clientAddress,
        clientAgent: data.clientAgent,
        geolocation: data.geolocation,
        createTime: timeText(data.startedAt),
        lastSeenTime: timeText(seenAt),
        expireTime: timeText(this.sessions.endOf(record)),
      });
    }
    return active;
  }

  async end(sessionId: string): Promise<void> {
    if (!this.authority.isAdmin) this.authority.requireAccount();
    const originalId = parseId(sessionId);
    const record = originalId ? await this.store.tables.session.one({ originalId }) : undefined;
    if (!record || !(this.authority.isAdmin || this.authority.is(record.accountId)))
      throw new NotFoundError('session');
    await this.signals.change(['sessions'], () => this.sessions.end(record));
    if (this.logins.login?.record.originalId === originalId) this.logins.forget();
  }

  /** Ends every session of an account, except the one that is calling. */
  async endOthers(accountId: string = this.authority.requireAccount()): Promise<void> {
    this.authority.requireSelfOrAdmin(accountId);
    const account = await this.accounts.require(accountId);
    const { login } = this.logins;
    await this.signals.change(['sessions'], () => this.sessions.endAll(account, login));
  }

  /** Chooses among the account's access ids, for this browser's later requests. */
  async chooseAccess(choice: Record<string, string>): Promise<Record<string, string>> {
    const allowed = this.logins.require().account.data.accessIds;
    if (!isObject(choice)) throw invalid('', 'The input must be an object');
    for (const [name, value] of Object.entries(choice)) {
      if (!own(allowed, name)?.includes(value)) throw invalid(name, "is not one of this account's");
    }
    const text = new URLSearchParams(choice).toString();
    this.client.setCookie(this.settings.cookies.access, text);
    return chooseAccessIds(allowed, text);
  }
}
