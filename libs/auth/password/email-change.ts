import { Injectable } from '@nestjs/common';
import { AccountStore, type AccountRecord } from '../accounts/account-store.js';
import { Keys } from '../keys.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { SessionStore } from '../sessions/session-store.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { normalEmail } from '../input.js';
import { EmailTakenError, PasswordStore } from './password-store.js';

/** Present once the account that the `admin` option describes has taken another email. */
export const movedKey = (keys: Keys, email: string): string => keys.hash('moved', email);

/** Gives an account another email. */
@Injectable()
export class EmailChange {
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly passwords: PasswordStore,
    private readonly sessions: SessionStore,
    private readonly logins: CurrentLogin,
    private readonly keys: Keys,
    private readonly settings: AuthSettings,
  ) {}

  /** Call it within a change of `sessions`. It ends the account's other sessions. */
  async apply(account: AccountRecord, email: string, emailVerified: boolean): Promise<void> {
    const { store, keys } = this;
    const { entries, tables } = store;
    const {
      originalId: accountId,
      data: { email: old },
    } = account;
    // First, because it locks the account.
    await this.sessions.endAll(account, this.logins.login);
    await tables.account.update(account, { email, emailVerified });
    const auth = await this.accounts.passwordOf(account);
    if (!auth) return;
    if (!(await entries.add(keys.hash('email', email), accountId, { owner: accountId })))
      throw new EmailTakenError();
    await entries.delete(keys.hash('email', old!));
    // Withdraws the reset tokens that went to the old mailbox.
    await this.passwords.replace(auth, auth.data.passwordHash!);
    const { admin } = this.settings.options;
    if (admin && normalEmail(admin.email) === old)
      await entries.set(movedKey(keys, old), accountId, { owner: accountId });
  }
}
