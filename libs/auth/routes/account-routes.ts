import { Described, TEXT, ImmutableController, Route } from 'nestjs-immutable/controller';
import type { Page } from 'nestjs-immutable/model';
import type { Account } from '../accounts/account-store.js';
import { Accounts, type AccountPatch } from '../accounts/accounts.js';
import { Sessions, type ActiveSession } from '../sessions/sessions.js';
import { ACCOUNT, ACCOUNT_PATCH, ACTIVE_SESSION, listOf, pageOf, PAGING } from './contracts.js';
import { jsonAt, pageInput } from './route-options.js';

const ID = { input: { id: 'params.id' } };

@ImmutableController('immAccount', jsonAt('auth/accounts'))
export class AccountRoutes {
  constructor(
    private readonly accounts: Accounts,
    private readonly sessions: Sessions,
  ) {}

  @Route('get', '/', { input: { query: 'query' } })
  @Described({ query: { ...PAGING, email: TEXT }, reply: pageOf(ACCOUNT), needsLogin: true })
  list({ query }: { query: unknown }): Promise<Page<Account>> {
    return this.accounts.list(pageInput(query));
  }

  @Route('get', ':id', ID)
  @Described({ reply: ACCOUNT, needsLogin: true })
  read({ id }: { id: string }): Promise<Account> {
    return this.accounts.get(id);
  }

  @Route('patch', ':id', { input: { ...ID.input, body: 'body' } })
  @Described({ body: ACCOUNT_PATCH, reply: ACCOUNT, needsLogin: true })
  update({ id, body }: { id: string; body: AccountPatch }): Promise<Account> {
    return this.accounts.update(id, body);
  }

  @Route('delete', ':id', ID)
  @Described({ needsLogin: true })
  erase({ id }: { id: string }): Promise<void> {
    return this.accounts.erase(id);
  }

  @Route('get', ':id/sessions', ID)
  @Described({ reply: listOf(ACTIVE_SESSION), needsLogin: true })
  async listSessions({ id }: { id: string }): Promise<{ records: ActiveSession[] }> {
    return { records: await this.sessions.list(id) };
  }

  @Route('delete', ':id/sessions', ID)
  @Described({ needsLogin: true })
  endSessions({ id }: { id: string }): Promise<void> {
    return this.sessions.endOthers(id);
  }
}
