import { Injectable } from '@nestjs/common';
import { HttpError, ImmutableAI, invalid, Runtime } from 'nestjs-immutable/core';
import { ModelRegistry, type RegisteredModel, type Sealed } from 'nestjs-immutable/model';
import { AccountStore, type AccountRecord } from '../accounts/account-store.js';
import { Keys, newToken } from '../keys.js';
import { MODELS } from '../models.js';
import type { AuthMail } from '../options.js';
import { AuthSettings } from '../settings.js';
import { AuthStore } from '../store.js';

type Kind = AuthMail['kind'];

const unusable = (): Error => invalid('token', 'is wrong, used or expired');

/** Single-use tokens that prove control of a mailbox. */
@Injectable()
export class MailedTokens {
  private mail?: (mail: AuthMail) => unknown;

  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly keys: Keys,
    private readonly settings: AuthSettings,
    private readonly runtime: Runtime,
    private readonly ai: ImmutableAI,
    private readonly models: ModelRegistry,
  ) {}

  /** An unknown method stops the boot. */
  connect(): void {
    const { mail } = this.settings.options;
    this.mail = typeof mail === 'string' ? this.runtime.registry.method(mail).callable : mail;
  }

  get enabled(): boolean {
    return this.settings.options.mail !== undefined;
  }

  requireEnabled(): void {
    if (!this.enabled) throw new HttpError(404, 'This application sends no mail');
  }

  /** Nothing waits for `work`, so neither its duration nor its failure shows in the answer. */
  inBackground(work: () => Promise<void>): void {
    this.runtime.detached.start(() => this.ai.system().run(work));
  }

  /** Erasing the record `owner` withdraws the token. */
  async send(
    kind: Kind,
    { originalId: accountId, data }: AccountRecord,
    owner = accountId,
  ): Promise<void> {
    const { resetExpire, verifyExpire } = this.settings.password;
    const expire = kind === 'resetPassword' ? resetExpire : verifyExpire;
    const token = newToken();
    await this.store.entries.set(this.keys.hash(kind, token), accountId, { expire, owner });
    await this.mail!({ kind, email: data.email!, accountId, token, expire });
  }

  /** To an email that the account wants. The token dies when the account's sessions are ended. */
  async sendChange({ originalId: accountId, data }: AccountRecord, email: string): Promise<void> {
    const [token, expire] = [newToken(), this.settings.password.verifyExpire];
    const sealed = await this.personal.sealFor(accountId, { email, stamp: data.stamp });
    await this.store.entries.set(
      this.keys.hash('changeEmail', token),
      JSON.stringify({ accountId, sealed }),
      { expire, owner: accountId },
    );
    await this.mail!({ kind: 'verifyEmail', email, accountId, token, expire });
  }

  /** Undefined if the token is not one of a change. */
  async changeOf(token: string): Promise<{ account: AccountRecord; email: string } | undefined> {
    const text = await this.store.entries.get(this.keys.hash('changeEmail', token));
    if (!text) return undefined;
    const { accountId, sealed } = JSON.parse(text) as { accountId: string; sealed: Sealed };
    const wanted = (await this.personal.openFor(accountId, sealed)) as
      { email: string; stamp: string } | undefined;
    const account = await this.accounts.find(accountId);
    if (!wanted || account?.data.stamp !== wanted.stamp) throw unusable();
    return { account, email: wanted.email };
  }

  async accountOf(kind: Kind, token: string): Promise<AccountRecord> {
    const account = await this.accounts.find(
      await this.store.entries.get(this.keys.hash(kind, token)),
    );
    if (!account || account.data.disabled) throw unusable();
    return account;
  }

  /** Of several callers at once, all but one fail. */
  async use(kind: Kind | 'changeEmail', token: string): Promise<void> {
    if (!(await this.store.entries.delete(this.keys.hash(kind, token)))) throw unusable();
  }

  private get personal(): RegisteredModel['personal'] {
    return this.models.get(MODELS.account).personal;
  }
}
