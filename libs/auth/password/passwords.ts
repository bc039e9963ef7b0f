import { Injectable } from '@nestjs/common';
import { HttpError, invalid } from 'nestjs-immutable/core';
import { AccountStore, PASSWORD } from '../accounts/account-store.js';
import { ChangeSignals } from '../change-signals.js';
import { shape } from '../input.js';
import { Throttle } from '../request/throttle.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { SessionStore } from '../sessions/session-store.js';
import { Sessions, type CurrentSession } from '../sessions/sessions.js';
import { AuthSettings } from '../settings.js';
import { Hasher } from './hasher.js';
import { MailedTokens } from './mailed-tokens.js';
import {
  PASSWORD_INPUT,
  PasswordStore,
  readCredentials,
  type Credentials,
} from './password-store.js';

export interface PasswordChange {
  currentPassword: string;
  newPassword: string;
}

const checkChange = shape<PasswordChange>(
  { currentPassword: PASSWORD_INPUT, newPassword: PASSWORD_INPUT },
  ['currentPassword', 'newPassword'],
);

/** Logs the current request's client in with a password, and sets its cookies. */
@Injectable()
export class Passwords {
  /** @internal */
  constructor(
    private readonly accounts: AccountStore,
    private readonly passwords: PasswordStore,
    private readonly hasher: Hasher,
    private readonly tokens: MailedTokens,
    private readonly sessions: Sessions,
    private readonly sessionStore: SessionStore,
    private readonly logins: CurrentLogin,
    private readonly signals: ChangeSignals,
    private readonly throttle: Throttle,
    private readonly settings: AuthSettings,
  ) {}

  async register(credentials: Credentials): Promise<CurrentSession> {
    this.logins.refuseCrossSite();
    const { email, password } = readCredentials(credentials);
    await this.throttle.address('register');
    const passwordHash = await this.passwords.hashNew(password, email);
    const account = await this.passwords.createAccount({ email }, passwordHash);
    // Counted, because an email can be erased and registered again and again.
    if (
      this.tokens.enabled &&
      (await this.throttle.admits(`verify ${email}`, this.settings.rateLimit.mails))
    )
      this.tokens.inBackground(() => this.tokens.send('verifyEmail', account));
    return this.sessions.open({ account, provider: PASSWORD });
  }

  async login(credentials: Credentials): Promise<CurrentSession> {
    this.logins.refuseCrossSite();
    const { email, password } = readCredentials(credentials);
    await this.throttle.guess(email);
    // The account is read before the hash, so a password that changes meanwhile ends this session.
    const account = await this.accounts.findByEmail(email);
    const auth = await this.accounts.passwordOf(account);
    if (!(await this.hasher.matches(password, auth?.data.passwordHash)) || !account)
      throw new HttpError(401, 'The email or the password is wrong');
    await this.throttle.forgetGuesses(email);
    await this.passwords.renew(auth!, password);
    return this.sessions.open({ account, provider: PASSWORD });
  }

  /** Ends the account's other sessions. */
  async change(given: PasswordChange): Promise<void> {
    const login = this.logins.require();
    const { currentPassword, newPassword } = checkChange(given);
    const account = await this.accounts.require(login.holderId);
    const auth = await this.accounts.passwordOf(account);
    if (!auth) throw new HttpError(409, 'This account has no password');
    const email = account.data.email!;
    await this.throttle.guess(email);
    if (!(await this.hasher.matches(currentPassword, auth.data.passwordHash)))
      throw invalid('currentPassword', 'is wrong');
    await this.throttle.forgetGuesses(email);

    const passwordHash = await this.passwords.hashNew(newPassword, email, 'newPassword');
    await this.signals.change(['sessions'], async () => {
      await this.sessionStore.endAll(account, login);
      await this.passwords.replace(auth, passwordHash);
    });
  }
}
