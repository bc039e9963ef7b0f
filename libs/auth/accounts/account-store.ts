import { Injectable } from '@nestjs/common';
import { randomId, type PlainObject } from 'nestjs-immutable/core';
import {
  ConflictError,
  NotFoundError,
  parseId,
  type ImmutableRecord,
} from 'nestjs-immutable/model';
import { Keys } from '../keys.js';
import type { AccessIds, AccountData, AuthData } from '../models.js';
import { RoleStore, type Grant } from '../roles/role-store.js';
import { AuthStore } from '../store.js';

export type AccountRecord = ImmutableRecord<AccountData>;
export type AuthRecord = ImmutableRecord<AuthData>;

export const PASSWORD = 'password';

export interface Account {
  id: string;
  email?: string;
  emailVerified: boolean;
  disabled: boolean;
  erased: boolean;
  accessIds: AccessIds;
  grants: Grant[];
  /** The ways to log in. `provider` is `password` or a provider's name. */
  logins: { id: string; provider: string; providerProfile?: PlainObject }[];
}

const SECRET_CHECK = 'auth:secret';

/** Accounts and their ways to log in. Lookups are entries, so that erasure removes them too. */
@Injectable()
export class AccountStore {
  constructor(
    private readonly store: AuthStore,
    private readonly roles: RoleStore,
    private readonly keys: Keys,
  ) {}

  async find(id: string | undefined): Promise<AccountRecord | undefined> {
    const originalId = parseId(id);
    return originalId ? this.store.tables.account.one({ originalId }) : undefined;
  }

  async require(id: string): Promise<AccountRecord> {
    const account = await this.find(id);
    if (!account) throw new NotFoundError('account');
    return account;
  }

  /** Only an account with a password is found by its email. */
  findByEmail(email: string): Promise<AccountRecord | undefined> {
    return this.lookUp(this.keys.hash('email', email));
  }

  async findBySubject(subject: string): Promise<AccountRecord | undefined> {
    const key = this.keys.hash('subject', subject);
    const account = await this.lookUp(key);
    // Asked again, or a login that is being unlinked could get the stamp from after its removal.
    return account && (await this.store.entries.get(key)) === account.originalId
      ? account
      : undefined;
  }

  authsOf({ originalId }: AccountRecord): Promise<AuthRecord[]> {
    return this.store.tables.auth.all({ accountId: originalId });
  }

  passwordOf(account: AccountRecord | undefined): Promise<AuthRecord | undefined> {
    return this.store.tables.auth.one({
      accountId: account?.originalId ?? randomId(),
      provider: PASSWORD,
    });
  }

  create(data: Partial<AccountData>): Promise<AccountRecord> {
    return this.store.tables.account.create({
      emailVerified: false,
      ...data,
      disabled: false,
      stamp: randomId(),
    });
  }

  /** Call it in a transaction. False means that the email or subject has an account already. */
  async addAuth(account: AccountRecord, data: AuthData): Promise<boolean> {
    const auth = await this.store.tables.auth.create(data, account.originalId);
    return this.store.entries.add(...this.lookupOf(account, auth)!);
  }

  /** Fails if the account has changed since it was read: by a password reset, say. */
  async updateUnchanged(account: AccountRecord, patch: Partial<AccountData>): Promise<void> {
    try {
      await account.update(patch, { allow: true });
    } catch (error) {
      // The model's own error would show the record.
      throw error instanceof ConflictError
        ? new ConflictError('The account has just changed')
        : error;
    }
  }

  async removeAuth(auth: AuthRecord): Promise<void> {
    await this.store.tables.auth.delete(await this.store.tables.auth.erase(auth));
  }

  async show(account: AccountRecord): Promise<Account> {
    const { email, emailVerified, disabled, erased = false, accessIds = {} } = account.data;
    const logins = (await this.authsOf(account)).map(({ originalId, data }) => ({
      id: originalId,
      provider: data.provider,
      providerProfile: data.providerProfile,
    }));
    const grants = await this.roles.grantsOf(account.originalId);
    return {
      id: account.originalId,
      email,
      emailVerified,
      disabled,
      erased,
      accessIds,
      grants,
      logins,
    };
  }

  /** Under a new secret no lookup would match, and nobody could log in. This writes them again. */
  async followSecret(): Promise<void> {
    const { entries, tables } = this.store;
    const check = this.keys.hash('check', '');
    if ((await entries.get(SECRET_CHECK)) === check) return;
    for await (const auth of tables.auth.stream()) {
      const lookup = this.lookupOf(await this.require(auth.accountId), auth);
      if (lookup) await entries.set(...lookup);
    }
    await entries.set(SECRET_CHECK, check);
  }

  /** Reads an account whether or not there is one, so that both take as long. */
  private async lookUp(key: string): Promise<AccountRecord | undefined> {
    return this.find((await this.store.entries.get(key)) ?? randomId());
  }

  private lookupOf(
    { originalId: accountId, data: { email } }: AccountRecord,
    { originalId: authId, data: { provider, providerSubject } }: AuthRecord,
  ): [key: string, accountId: string, options: { owner: string }] | undefined {
    if (provider === PASSWORD && email)
      return [this.keys.hash('email', email), accountId, { owner: accountId }];
    if (!providerSubject) return undefined;
    return [this.keys.hash('subject', providerSubject), accountId, { owner: authId }];
  }
}
