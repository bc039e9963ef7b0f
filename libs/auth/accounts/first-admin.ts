import { Injectable, Logger } from '@nestjs/common';
import { ConfigurationError, ValidationError } from 'nestjs-immutable/core';
import { ADMIN } from '../authority.js';
import { Keys } from '../keys.js';
import { movedKey } from '../password/email-change.js';
import { EmailTakenError, PasswordStore, readCredentials } from '../password/password-store.js';
import { RoleStore } from '../roles/role-store.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { AccountStore } from './account-store.js';

/** Creates the account that the `admin` option describes. It never changes one that exists. */
@Injectable()
export class FirstAdmin {
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly passwords: PasswordStore,
    private readonly roles: RoleStore,
    private readonly settings: AuthSettings,
    private readonly keys: Keys,
  ) {}

  async ensure(): Promise<void> {
    const { admin } = this.settings.options;
    if (!admin) return;
    try {
      const { email, password } = readCredentials(admin);
      const existing = await this.accounts.findByEmail(email);
      // Or the configured password would open a second admin's account.
      if (!existing && (await this.store.entries.get(movedKey(this.keys, email)))) return;
      await (existing ? this.warnUnlessAdmin(existing.originalId) : this.create(email, password));
    } catch (error) {
      if (error instanceof ValidationError)
        throw new ConfigurationError(`Option "admin" of ImmutableAuthModule: ${error.message}.`);
      // Another instance that is starting got there first.
      if (!(error instanceof EmailTakenError)) throw error;
    }
  }

  private async create(email: string, password: string): Promise<void> {
    const passwordHash = await this.passwords.hashNew(password, email);
    const role = await this.roles.require(ADMIN);
    await this.store.transaction(async () => {
      const { originalId } = await this.passwords.createAccount(
        { email, emailVerified: true },
        passwordHash,
      );
      await this.store.tables.roleAccount.create({ roleId: role.originalId, memberId: originalId });
    });
  }

  private async warnUnlessAdmin(accountId: string): Promise<void> {
    if ((await this.roles.grantsOf(accountId)).some(({ role }) => role === ADMIN)) return;
    new Logger('Immutable').warn(
      `The email in the "admin" option belongs to account ${accountId}, which is no admin and was left as it is. Configure another email.`,
    );
  }
}
