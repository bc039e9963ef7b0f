import { Accounts, Grants, Roles, Sessions, type Account } from 'nestjs-immutable/auth';
import { HttpError } from 'nestjs-immutable/core';
import { shown, shownTime, urlWith, type View } from 'nestjs-immutable/pages';
import {
  asked,
  attempt,
  choices,
  goTo,
  posted,
  type AdminVisit,
  type Outcome,
} from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { accountName } from './account-directory.js';
import { takesMembers } from './role-pages.js';

function summaryOf(account: Account): object {
  const { erased, disabled, logins } = account;
  return {
    ...account,
    name: accountName(account),
    status: erased ? 'erased' : disabled ? 'disabled' : 'active',
    logins: logins.map(({ provider }) => provider).join(', '),
  };
}

@AdminSection()
export class AccountPages {
  constructor(
    private readonly accounts: Accounts,
    private readonly roles: Roles,
    private readonly grants: Grants,
    private readonly sessions: Sessions,
  ) {}

  @AdminPage('get', '/accounts')
  list(visit: AdminVisit): Outcome {
    const email = asked(visit, 'email');
    const view = (data: object): View => ({
      template: 'admin/accounts',
      title: 'Accounts',
      data: { email, ...data },
    });
    return attempt(
      async () => {
        const { records, next } = await this.accounts.list({
          email,
          cursor: asked(visit, 'cursor'),
        });
        const paging = { next: next && urlWith(visit.request, { cursor: next }) };
        return view({ accounts: records.map(summaryOf), paging });
      },
      () => view({}),
    );
  }

  @AdminPage('get', '/accounts/:id')
  async show({ request, session, base }: AdminVisit): Promise<View> {
    const account = await this.accounts.get(request.params.id);
    const { id, grants, erased, accessIds } = account;
    const offered = (await this.roles.list())
      .map(({ name }) => name)
      .filter((name) => takesMembers(name) && !grants.some(({ role }) => role === name));
    const sessions = await this.sessions.list(id);
    const path = `${base}/accounts/${id}`;
    const isOwn = id === session.accountId;
    return {
      template: 'admin/account',
      title: accountName(account),
      trail: [{ href: `${base}/accounts`, title: 'Accounts' }],
      actions: [
        ...(account.disabled
          ? []
          : [{ href: `${base}/access?account=${id}`, title: 'Check access' }]),
        ...(erased || isOwn
          ? []
          : [{ href: `${path}/erase`, title: 'Erase', style: 'danger' as const }]),
      ],
      data: {
        ...summaryOf(account),
        path,
        isOwn,
        options: erased ? [] : choices(offered),
        accessIds: Object.keys(accessIds).length > 0 && shown(accessIds),
        sessions: sessions.map((one) => ({
          ...one,
          lastSeen: { time: shownTime(one.lastSeenTime) },
        })),
        hasOthers: sessions.some(({ current }) => !current),
      },
    };
  }

  @AdminPage('post', '/accounts/:id/grant')
  grant(visit: AdminVisit): Outcome {
    return this.change(visit, (id) => this.grants.assign(posted(visit, 'role'), id));
  }

  @AdminPage('post', '/accounts/:id/revoke')
  revoke(visit: AdminVisit): Outcome {
    return this.change(visit, (id) => this.grants.revoke(posted(visit, 'role'), id));
  }

  @AdminPage('post', '/accounts/:id/disable')
  disable(visit: AdminVisit): Outcome {
    return this.change(visit, (id) => this.accounts.update(id, { disabled: true }));
  }

  @AdminPage('post', '/accounts/:id/enable')
  enable(visit: AdminVisit): Outcome {
    return this.change(visit, (id) => this.accounts.update(id, { disabled: false }));
  }

  @AdminPage('post', '/accounts/:id/end-sessions')
  endSessions(visit: AdminVisit): Outcome {
    return this.change(visit, (id) => this.sessions.endOthers(id));
  }

  @AdminPage('get', '/accounts/:id/erase')
  async confirmErase({ request, base }: AdminVisit): Outcome {
    const account = await this.accounts.get(request.params.id);
    const path = `${base}/accounts/${account.id}`;
    const data = {
      subject: accountName(account),
      effect:
        'will lose its email, logins and roles, and be closed. Its records stay. This cannot be undone.',
      verb: 'Erase',
      danger: true,
      action: `${path}/erase`,
      cancel: path,
    };
    return { template: 'confirm', title: 'Erase this account?', data };
  }

  @AdminPage('post', '/accounts/:id/erase')
  erase(visit: AdminVisit): Outcome {
    return this.change(visit, async (id) => {
      // Otherwise the last admin could leave by mistake.
      if (id === visit.session.accountId)
        throw new HttpError(409, 'Another admin has to erase your account');
      await this.accounts.erase(id);
    });
  }

  private async change(visit: AdminVisit, work: (id: string) => Promise<unknown>): Outcome {
    const { id } = await this.accounts.get(visit.request.params.id);
    return attempt(
      () => work(id).then(() => goTo(`${visit.base}/accounts/${id}`)),
      () => this.show(visit),
    );
  }
}
