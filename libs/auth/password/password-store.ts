import { Injectable } from '@nestjs/common';
import { HttpError, invalid } from 'nestjs-immutable/core';
import { ConflictError } from 'nestjs-immutable/model';
import {
  AccountStore,
  PASSWORD,
  type AccountRecord,
  type AuthRecord,
} from '../accounts/account-store.js';
import { normalEmail, shape, text } from '../input.js';
import type { AccountData } from '../models.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { isCommon } from './common-passwords.js';
import { Hasher, isBcrypt } from './hasher.js';

export interface Credentials {
  email: string;
  password: string;
}

export const EMAIL_INPUT = text(320);
export const PASSWORD_INPUT = text(1024);

const checkCredentials = shape<Credentials>({ email: EMAIL_INPUT, password: PASSWORD_INPUT }, [
  'email',
  'password',
]);

export function readCredentials(input: unknown): Credentials {
  const { email, password } = checkCredentials(input);
  return { email: normalEmail(email), password };
}

export class EmailTakenError extends HttpError {
  constructor() {
    super(409, 'This email has an account already');
  }
}

@Injectable()
export class PasswordStore {
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly hasher: Hasher,
    private readonly settings: AuthSettings,
  ) {}

  /** Hashes a password that somebody wants, if it is good enough. `path` names it in the error. */
  async hashNew(password: string, email: string, path = 'password'): Promise<string> {
    const { minLength, refuseCommon, check } = this.settings.password;
    if (Array.from(password).length < minLength)
      throw invalid(path, `must have at least ${minLength} characters`);
    if (password.trim().toLowerCase() === email) throw invalid(path, 'must not be the email');
    if (refuseCommon && (await isCommon(password))) throw invalid(path, 'is too common');
    const complaint = await check?.({ password, email });
    if (complaint) throw invalid(path, complaint);
    return this.hasher.hash(password);
  }

  createAccount(data: Partial<AccountData>, passwordHash: string): Promise<AccountRecord> {
    return this.store.transaction(async () => {
      const account = await this.accounts.create(data);
      if (await this.accounts.addAuth(account, { provider: PASSWORD, passwordHash }))
        return account;
      throw new EmailTakenError();
    });
  }

  /** Call it in a transaction. Erasing first destroys the old hash, and the reset tokens with it. */
  async replace(auth: AuthRecord, passwordHash: string): Promise<void> {
    await this.store.tables.auth.erase(auth);
    const { providerProfile } = auth.data;
    await this.store.tables.auth.update(auth, { passwordHash, providerProfile });
  }

  /** Replaces an adopted hash by one of ours, now that the password is known. */
  async renew(auth: AuthRecord, password: string): Promise<void> {
    if (!isBcrypt(auth.data.passwordHash)) return;
    const passwordHash = await this.hasher.hash(password);
    try {
      await this.store.transaction(async () => {
        // Conflicts with a change of the password since it was checked, which must not be undone.
        await this.replace(await auth.update({}, { allow: true }), passwordHash);
      });
    } catch (error) {
      if (!(error instanceof ConflictError)) throw error;
    }
  }
}
