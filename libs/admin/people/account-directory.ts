import { Injectable, Optional } from '@nestjs/common';
import { Accounts, type Account } from 'nestjs-immutable/auth';
import { HttpError, ImmutableAI } from 'nestjs-immutable/core';
import { NO_ACCOUNT, NotFoundError, parseId } from 'nestjs-immutable/model';
import { shortId } from 'nestjs-immutable/pages';

export function accountName({ id, email }: Pick<Account, 'id' | 'email'>): string {
  return email ?? `Account ${shortId(id)}`;
}

/** Between the ids in records and the emails that people know. Whoever may enter the admin is told both. */
@Injectable()
export class AccountDirectory {
  // Optional only so that the setup, not Nest, gets to say that the auth module is missing.
  constructor(
    @Optional() private readonly accounts: Accounts,
    private readonly ai: ImmutableAI,
  ) {}

  async nameOf(id: string | undefined): Promise<string | undefined> {
    if (id === undefined || id === NO_ACCOUNT) return undefined;
    try {
      return accountName(await this.ai.system().run(() => this.accounts.get(id)));
    } catch (error) {
      // A session can come from another login than this package's.
      if (error instanceof NotFoundError) return accountName({ id });
      throw error;
    }
  }

  /** Adds the names that `known` lacks. */
  async namesOf(
    ids: readonly (string | undefined)[],
    known = new Map<string | undefined, string | undefined>(),
  ): Promise<typeof known> {
    for (const id of ids) if (!known.has(id)) known.set(id, await this.nameOf(id));
    return known;
  }

  /** Also takes the id of an author who has no account here. */
  async idOf(text: string): Promise<string> {
    return parseId(text.trim()) ?? (await this.ai.system().run(() => this.find(text))).id;
  }

  /** By its id, or by the email that it logs in with. */
  async find(text: string): Promise<Account> {
    const id = parseId(text.trim());
    if (id) return this.accounts.get(id);
    const [account] = (await this.accounts.list({ email: text })).records;
    if (account) return account;
    throw new HttpError(404, 'No account logs in with that email and a password');
  }
}
