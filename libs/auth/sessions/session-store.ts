import { Injectable } from '@nestjs/common';
import { HttpError, pick, randomId, type SessionInput } from 'nestjs-immutable/core';
import { ConflictError, type ImmutableRecord } from 'nestjs-immutable/model';
import { AccountStore, type AccountRecord } from '../accounts/account-store.js';
import type { SessionData } from '../models.js';
import { ProfileStore } from '../profile/profile-store.js';
import { RoleStore } from '../roles/role-store.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { chooseAccessIds } from './access-ids.js';

export type SessionRecord = ImmutableRecord<SessionData>;

/** A live session, with all that requests need of it. */
export interface Login {
  readonly record: SessionRecord;
  /** Absent in an anonymous session. */
  readonly account?: AccountRecord;
  /** Whose profile applies: the account's, or else the session's own. */
  readonly holderId: string;
  readonly input: SessionInput;
  /** When it has to be read again. */
  readonly validUntil: number;
}

const MAX_TOUCH_MS = 60_000;

const seenKey = (sessionId: string): string => `auth:seen:${sessionId}`;

@Injectable()
export class SessionStore {
  /** How seldom the time of last use is written. */
  private readonly touchMs: number;

  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly roles: RoleStore,
    private readonly profiles: ProfileStore,
    private readonly settings: AuthSettings,
  ) {
    this.touchMs = Math.min(MAX_TOUCH_MS, settings.session.idleTimeout * 100);
  }

  /** Reads the session that has this token, and counts that as a use. */
  async load(tokenHash: string): Promise<Login | undefined> {
    const { tables } = this.store;
    const record = await tables.session.one({ tokenHash });
    let seenAt = record && (await this.lastSeen(record));
    if (!record || seenAt === undefined) return undefined;
    const sessionId = record.originalId;

    const link = await tables.sessionAccount.one({ loginId: sessionId });
    const account = link && (await tables.account.one({ originalId: link.accountId }));
    if (link && (account?.data.stamp !== link.data.stamp || account.data.disabled))
      return undefined;

    if (Date.now() - seenAt >= this.touchMs) seenAt = await this.touch(sessionId);
    const holderId = account?.originalId ?? sessionId;
    const { language, currency, timezone } = await this.profiles.read(holderId, record.data);
    const identity = account && (await this.identityOf(account));
    return {
      record,
      account,
      holderId,
      input: { language, currency, timezone, ...identity, sessionId },
      validUntil: Math.min(seenAt + this.touchMs, this.endOf(record)),
    };
  }

  /** The part of a session that comes from its account. */
  async identityOf({ originalId: accountId, data }: AccountRecord): Promise<SessionInput> {
    const grants = await this.roles.grantsOf(accountId);
    const roles = grants.filter(({ permissions }) => permissions.includes('access'));
    return { ...chooseAccessIds(data.accessIds), accountId, roles: roles.map(({ role }) => role) };
  }

  /** A session that a task has kept, as it would be today. Undefined if its account is disabled. */
  async refresh(stored: SessionInput): Promise<SessionInput | undefined> {
    const account = await this.accounts.find(String(stored.accountId));
    // Ours are never removed, so this one comes from a script or from the app's own login.
    if (!account) return stored;
    const { disabled, accessIds = {} } = account.data;
    if (disabled) return undefined;
    const choice = new URLSearchParams(
      pick(stored, Object.keys(accessIds)) as Record<string, string>,
    );
    return {
      ...pick(stored, Object.keys(this.profiles.defaults)),
      ...(await this.identityOf(account)),
      ...chooseAccessIds(accessIds, choice.toString()),
    };
  }

  /** Undefined once the session has expired. */
  async lastSeen(record: SessionRecord): Promise<number | undefined> {
    const seenAt = Number(await this.store.entries.get(seenKey(record.originalId)));
    const idleEnd = seenAt + this.settings.session.idleTimeout * 1000;
    return Date.now() < Math.min(idleEnd, this.endOf(record)) ? seenAt : undefined;
  }

  endOf({ data }: SessionRecord): number {
    return data.startedAt + this.settings.session.absoluteTimeout * 1000;
  }

  async touch(sessionId: string): Promise<number> {
    const now = Date.now();
    const expire = this.settings.session.idleTimeout;
    await this.store.entries.set(seenKey(sessionId), String(now), { expire });
    return now;
  }

  /** Call it within a change of `sessions`. */
  async end(record: SessionRecord): Promise<void> {
    try {
      await this.store.tables.session.delete(record);
    } catch (error) {
      // Another request has ended it just now.
      if (!(error instanceof ConflictError && (await this.isEnded(record)))) throw error;
    }
  }

  /** Ends an account's sessions, apart from `spared`. Call it within a change of `sessions`. */
  async endAll(account: AccountRecord, spared: Login | undefined): Promise<void> {
    const { sessionAccount } = this.store.tables;
    const stamp = randomId();
    await this.accounts.updateUnchanged(account, { stamp });
    if (spared?.holderId !== account.originalId) return;
    const link = await sessionAccount.one({ loginId: spared.record.originalId });
    // It has been ended elsewhere a moment ago, and sparing it would bring it back.
    if (link?.data.stamp !== account.data.stamp) throw new HttpError(401, 'Log in to do this');
    await sessionAccount.update(link, { stamp });
  }

  private async isEnded({ originalId }: SessionRecord): Promise<boolean> {
    return !(await this.store.tables.session.one({ originalId }));
  }
}
