import { Injectable } from '@nestjs/common';
import { HttpError } from 'nestjs-immutable/core';
import { AccountStore, type AccountRecord } from '../accounts/account-store.js';
import { isEmail, normalEmail } from '../input.js';
import { AuthStore } from '../store.js';
import type { Identity } from './provider.js';

export class IdentityTakenError extends HttpError {
  constructor() {
    super(409, 'This login belongs to another account');
  }
}

/** Ties a provider's people to accounts by subject. An email never finds an account here. */
@Injectable()
export class Identities {
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
  ) {}

  async findOrCreate(provider: string, identity: Identity): Promise<AccountRecord> {
    const known = await this.accounts.findBySubject(identity.subject);
    if (known) return known;
    const email =
      identity.email && isEmail(identity.email) ? normalEmail(identity.email) : undefined;
    try {
      return await this.store.transaction(async () => {
        const account = await this.accounts.create({
          email,
          emailVerified: email !== undefined && identity.emailVerified,
        });
        await this.link(account, provider, identity);
        return account;
      });
    } catch (error) {
      // The same person's first login, twice at once.
      const rival =
        error instanceof IdentityTakenError &&
        (await this.accounts.findBySubject(identity.subject));
      if (rival) return rival;
      throw error;
    }
  }

  link(account: AccountRecord, provider: string, { subject, profile }: Identity): Promise<void> {
    return this.store.transaction(async () => {
      const data = { provider, providerSubject: subject, providerProfile: profile };
      if (!(await this.accounts.addAuth(account, data))) throw new IdentityTakenError();
    });
  }
}
