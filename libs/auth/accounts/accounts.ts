import { Injectable } from '@nestjs/common';
import { HttpError, invalid, mapValues, randomId, type SessionInput } from 'nestjs-immutable/core';
import { ModelRegistry, NotFoundError, type Page } from 'nestjs-immutable/model';
import { Authority } from '../authority.js';
import { ChangeSignals } from '../change-signals.js';
import { normalEmail, PAGE, shape, text, type PageInput } from '../input.js';
import type { AccessIds } from '../models.js';
import { LastAdmin } from '../roles/last-admin.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { SessionStore } from '../sessions/session-store.js';
import { AuthStore } from '../store.js';
import { AccountStore, PASSWORD, type Account, type AccountRecord } from './account-store.js';

export interface AccountPatch {
  /** True also ends the account's sessions. */
  disabled?: boolean;
  /** By `accessIdName`: the values that the account may use, or `null` for none. */
  accessIds?: Record<string, string | string[] | null>;
}

const checkFilter = shape<PageInput & { email?: string }>({ ...PAGE, email: text(320) });
const checkPatch = shape<AccountPatch>({
  disabled: { type: 'boolean' },
  accessIds: {
    type: 'object',
    additionalProperties: {
      ...text(255),
      type: ['string', 'array', 'null'],
      items: text(255),
      minItems: 1,
      maxItems: 100,
    },
  },
});
const SESSIONS_OWN = ['accountId', 'sessionId', 'requestId', 'roles'];

function unlessErased(account: AccountRecord): AccountRecord {
  if (account.data.erased) throw new HttpError(409, 'This account has been erased');
  return account;
}

/** Administers accounts. Apart from their own, only admins and the system may use these. */
@Injectable()
export class Accounts {
  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly sessionStore: SessionStore,
    private readonly logins: CurrentLogin,
    private readonly signals: ChangeSignals,
    private readonly authority: Authority,
    private readonly models: ModelRegistry,
    private readonly lastAdmin: LastAdmin,
  ) {}

  async get(accountId: string = this.authority.requireAccount()): Promise<Account> {
    this.authority.requireSelfOrAdmin(accountId);
    return this.accounts.show(await this.accounts.require(accountId));
  }

  /** Oldest first. `email` finds the account that logs in with that email and a password. */
  async list(filter?: PageInput & { email?: string }): Promise<Page<Account>> {
    this.authority.requireAdmin();
    const { email, limit = 20, cursor } = checkFilter(filter);
    const found = email && (await this.accounts.findByEmail(normalEmail(email)));
    const where = email ? { originalId: found ? [found.originalId] : [] } : {};
    const page = await this.store.tables.account.page(where, { limit, cursor });
    return {
      ...page,
      records: await Promise.all(page.records.map((record) => this.accounts.show(record))),
    };
  }

  async update(accountId: string, given: AccountPatch): Promise<Account> {
    this.authority.requireAdmin();
    const { disabled, accessIds } = checkPatch(given);
    const account = await this.changeable(accountId);
    if (disabled && this.authority.is(account.originalId))
      throw new HttpError(409, 'You cannot disable your own account');
    const patch = {
      ...(disabled !== undefined && { disabled }),
      ...(disabled && { stamp: randomId() }),
      ...(accessIds && { accessIds: this.checkAccessIds(accessIds, account) }),
    };
    const updated = await this.signals.change(['sessions'], () =>
      this.lastAdmin.keep(account.originalId, async () =>
        // Checked again, because the write lands on top of an erasure that came in between.
        unlessErased(await this.store.tables.account.update(account, patch)),
      ),
    );
    return this.accounts.show(updated);
  }

  /** Removes one of the caller's providers, and ends the account's other sessions. */
  async unlink(loginId: string): Promise<void> {
    const login = this.logins.requireRecent();
    const account = await this.accounts.require(login.holderId);
    await this.signals.change(['sessions'], async () => {
      // First, because it locks the account: two removals at once must not leave no way in.
      await this.sessionStore.endAll(account, login);
      const auths = await this.accounts.authsOf(account);
      const auth = auths.find(
        ({ originalId, data }) => originalId === loginId && data.provider !== PASSWORD,
      );
      if (!auth) throw new NotFoundError('linked provider');
      if (auths.length === 1)
        throw new HttpError(409, 'This is the only way to log in to the account');
      await this.accounts.removeAuth(auth);
    });
  }

  /** Destroys what this lib knows of the person, and closes the account for good. */
  async erase(accountId: string = this.authority.requireAccount()): Promise<void> {
    this.authority.requireSelfOrAdmin(accountId);
    const account = await this.changeable(accountId);
    const isOwn = this.logins.login?.holderId === account.originalId;
    if (isOwn) this.logins.requireRecent();
    await this.signals.change(['sessions'], () =>
      this.lastAdmin.keep(account.originalId, () => this.destroy(account)),
    );
    if (isOwn) this.logins.forget();
  }

  /** The account's present roles and access ids, for `ai.as()`. Undefined if it is disabled or unknown. */
  async sessionOf(accountId: string): Promise<SessionInput | undefined> {
    this.authority.requireSelfOrAdmin(accountId);
    const account = await this.accounts.find(accountId);
    return account && !account.data.disabled ? this.sessionStore.identityOf(account) : undefined;
  }

  private async changeable(accountId: string): Promise<AccountRecord> {
    return unlessErased(await this.accounts.require(accountId));
  }

  private checkAccessIds(
    given: NonNullable<AccountPatch['accessIds']>,
    { data }: AccountRecord,
  ): AccessIds {
    const known = this.models.all
      .flatMap(({ definition }) => definition.spec.accessIdName ?? [])
      .concat(Object.keys(data.accessIds ?? {}))
      .filter((name) => !SESSIONS_OWN.includes(name));
    const stray = Object.keys(given).find((name) => !known.includes(name));
    if (stray !== undefined) throw invalid(`accessIds.${stray}`, 'is the accessIdName of no model');
    return mapValues(given, (values) => values && [values].flat()) as AccessIds;
  }

  private async destroy(account: AccountRecord): Promise<void> {
    const { tables } = this.store;
    const accountId = account.originalId;
    await tables.account.update(account, {
      disabled: true,
      erased: true,
      emailVerified: false,
      stamp: randomId(),
      accessIds: null,
    });
    await tables.account.erase(account);
    for (const auth of await this.accounts.authsOf(account)) await this.accounts.removeAuth(auth);
    for (const grant of await tables.roleAccount.all({ memberId: accountId }))
      await tables.roleAccount.delete(grant);
    for (const profile of await tables.profile.all({ holderId: accountId }))
      await tables.profile.erase(profile);
    for (const session of await tables.session.all({ accountId, isDeleted: null }))
      await tables.session.erase(session);
    const deviceIds = new Set(
      (await tables.deviceSession.all({ accountId })).map(({ data }) => data.deviceId),
    );
    for (const device of await tables.device.anyOf('originalId', [...deviceIds]))
      await tables.device.erase(device);
  }
}
