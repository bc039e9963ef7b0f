import { Injectable } from '@nestjs/common';
import { HttpError, randomId } from 'nestjs-immutable/core';
import { AccountStore, PASSWORD } from '../accounts/account-store.js';
import { ChangeSignals } from '../change-signals.js';
import { normalEmail, shape, text } from '../input.js';
import { Throttle } from '../request/throttle.js';
import { CurrentLogin } from '../sessions/current-login.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';
import { EmailChange } from './email-change.js';
import { MailedTokens } from './mailed-tokens.js';
import { EMAIL_INPUT, PASSWORD_INPUT, PasswordStore } from './password-store.js';

const TOKEN = text(200);
const checkEmail = shape<{ email: string }>({ email: EMAIL_INPUT }, ['email']);
const checkToken = shape<{ token: string }>({ token: TOKEN }, ['token']);
const checkReset = shape<{ token: string; password: string }>(
  { token: TOKEN, password: PASSWORD_INPUT },
  ['token', 'password'],
);

/** Verifying and changing an email, and resetting a password. */
@Injectable()
export class Emails {
  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly passwords: PasswordStore,
    private readonly tokens: MailedTokens,
    private readonly logins: CurrentLogin,
    private readonly signals: ChangeSignals,
    private readonly throttle: Throttle,
    private readonly settings: AuthSettings,
    private readonly emailChange: EmailChange,
  ) {}

  /** Whether the app has the `mail` option. */
  get enabled(): boolean {
    return this.tokens.enabled;
  }

  async requestVerification(): Promise<void> {
    this.tokens.requireEnabled();
    const { account } = this.logins.require();
    const { email, emailVerified } = account.data;
    if (!email || emailVerified) throw new HttpError(409, 'This account has no unverified email');
    await this.throttle.require(`verify ${email}`, this.settings.rateLimit.mails);
    this.tokens.inBackground(() => this.tokens.send('verifyEmail', account));
  }

  /** Needs a recent login. With the `mail` option, it takes effect when the new email is verified. */
  async change(given: { email: string }): Promise<void> {
    const { holderId } = this.logins.requireRecent();
    const email = normalEmail(checkEmail(given).email);
    const account = await this.accounts.require(holderId);
    if (email === account.data.email)
      throw new HttpError(409, 'This is the email of the account already');
    await this.throttle.address('email');
    if (!this.enabled)
      return this.signals.change(['sessions'], () => this.emailChange.apply(account, email, false));
    await this.throttle.require(`verify ${email}`, this.settings.rateLimit.mails);
    this.tokens.inBackground(() => this.tokens.sendChange(account, email));
  }

  async verify(given: { token: string }): Promise<void> {
    const { token } = checkToken(given);
    const change = await this.tokens.changeOf(token);
    if (change) {
      return this.signals.change(['sessions'], async () => {
        await this.tokens.use('changeEmail', token);
        await this.emailChange.apply(change.account, change.email, true);
      });
    }
    const account = await this.tokens.accountOf('verifyEmail', token);
    await this.signals.change(['sessions'], async () => {
      await this.tokens.use('verifyEmail', token);
      await this.store.tables.account.update(account, { emailVerified: true });
    });
  }

  /** Resolves alike whether or not the email has an account. */
  async requestReset(given: { email: string }): Promise<void> {
    this.tokens.requireEnabled();
    const email = normalEmail(checkEmail(given).email);
    await this.throttle.address('reset');
    this.tokens.inBackground(async () => {
      const account = await this.accounts.findByEmail(email);
      const auth = await this.accounts.passwordOf(account);
      if (!account || !auth || account.data.disabled) return;
      if (await this.throttle.admits(`reset ${email}`, this.settings.rateLimit.mails))
        await this.tokens.send('resetPassword', account, auth.originalId);
    });
  }

  /** Ends all of the account's sessions, and logs nobody in. */
  async reset(given: { token: string; password: string }): Promise<void> {
    const { token, password } = checkReset(given);
    const account = await this.tokens.accountOf('resetPassword', token);
    const email = account.data.email!;
    const passwordHash = await this.passwords.hashNew(password, email);
    await this.signals.change(['sessions'], async () => {
      await this.store.tables.account.update(account, { stamp: randomId(), emailVerified: true });
      await this.tokens.use('resetPassword', token);
      for (const auth of await this.accounts.authsOf(account)) {
        if (auth.data.provider === PASSWORD) await this.passwords.replace(auth, passwordHash);
        // Whoever linked it may have registered another's email, or have stolen the old password.
        else await this.accounts.removeAuth(auth);
      }
    });
    await this.throttle.forgetGuesses(email);
  }
}
