import { Injectable } from '@nestjs/common';
import { ImmutableAI, randomId, type PlainObject } from 'nestjs-immutable/core';
import { ModelRegistry, type OriginalRow } from 'nestjs-immutable/model';
import { AccountStore, PASSWORD, type AccountRecord } from '../accounts/account-store.js';
import { isEmail, normalEmail } from '../input.js';
import { MODELS, type AccountData, type AuthData } from '../models.js';
import { isBcrypt } from '../password/hasher.js';
import { GOOGLE_ISSUER } from '../providers/configured-providers.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import type { Tally } from './tally.js';

/** The original kept these beside the profile. They are of no use here, so they are not copied. */
const NOT_PROFILE =
  /^(?:authProvider(?:Id|Name)|passwordHash|(?:access|refresh)Token|(?:google|facebook)Id|scope)$/;

/** Brings over the accounts of immutable-app-auth, and their ways to log in. */
@Injectable()
export class AdoptedLogins {
  constructor(
    private readonly ai: ImmutableAI,
    private readonly models: ModelRegistry,
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly settings: AuthSettings,
  ) {}

  async account(
    id: string,
    createTime: string,
    tally: Tally,
    email?: string,
  ): Promise<AccountRecord> {
    const existing = await this.accounts.find(id);
    if (existing) return existing;
    const data: AccountData = { email, emailVerified: false, disabled: false, stamp: randomId() };
    tally.add('accounts');
    const { operations } = this.models.get(MODELS.account);
    return (await operations.adopt(id, createTime, data, this.ai.session)) as AccountRecord;
  }

  /** Says whether the login is here now. */
  async login(row: OriginalRow<'authAccountId'>, tally: Tally): Promise<boolean> {
    const { authProviderId: name, authProviderName: provider } = row.data;
    const email = typeof name === 'string' && isEmail(name) ? normalEmail(name) : undefined;
    let account = await this.account(row.ids.authAccountId, row.createTime, tally, email);
    const refuse = (reason: string): false =>
      tally.refuse(
        `Account ${account.originalId} is without its ${JSON.stringify(provider)} login: ${reason}.`,
      );
    const auth = this.authOf(row.data);
    if (!auth) return refuse('it is no bcrypt password, and no Google or Facebook id');
    if (account.data.erased) return refuse('the account has been erased');
    const isPassword = auth.provider === PASSWORD;
    if (isPassword && !email) return refuse(`${JSON.stringify(name)} is no email`);
    if (isPassword && (await this.accounts.passwordOf(account)))
      return refuse('it has a password already');
    const rival = await (isPassword
      ? this.accounts.findByEmail(email!)
      : this.accounts.findBySubject(auth.providerSubject!));
    if (rival) return refuse(`account ${rival.originalId} has the same`);
    // A password is found by the account's email.
    if (isPassword && account.data.email !== email)
      account = await this.store.tables.account.update(account, { email, emailVerified: false });
    if (!(await this.accounts.addAuth(account, auth)))
      throw new Error('An account was registered meanwhile. Run the command again.');
    tally.add('logins');
    return true;
  }

  private authOf(data: PlainObject): AuthData | undefined {
    const { authProviderName: provider, passwordHash, googleId, facebookId } = data;
    const providerProfile = Object.fromEntries(
      Object.entries(data).filter(([key]) => !NOT_PROFILE.test(key)),
    );
    const issuer = this.settings.options.google?.issuer ?? GOOGLE_ISSUER;
    if (provider === 'local' && isBcrypt(passwordHash))
      return { provider: PASSWORD, passwordHash, providerProfile };
    if (provider === 'google' && typeof googleId === 'string')
      return { provider, providerSubject: `${issuer} ${googleId}`, providerProfile };
    if (provider === 'facebook' && typeof facebookId === 'string')
      return { provider, providerSubject: `facebook ${facebookId}`, providerProfile };
    return undefined;
  }
}
