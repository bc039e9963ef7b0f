import { Injectable } from '@nestjs/common';
import { HttpError } from 'nestjs-immutable/core';
import { NotFoundError, parseId, type Page } from 'nestjs-immutable/model';
import { AccountStore } from '../accounts/account-store.js';
import { ADMIN, Authority } from '../authority.js';
import { ChangeSignals } from '../change-signals.js';
import { PAGE, shape, type PageInput } from '../input.js';
import type { Permission } from '../models.js';
import { AuthStore } from '../store.js';
import { Delegation, PERMISSIONS_INPUT } from './delegation.js';
import { LastAdmin } from './last-admin.js';
import { IMPLIED_ROLES } from './role-store.js';

export interface Member {
  accountId: string;
  permissions: Permission[];
}

const checkGrant = shape<{ permissions?: Permission[] }>({ permissions: PERMISSIONS_INPUT });
const checkPage = shape<PageInput>(PAGE);

/** Who holds which role. */
@Injectable()
export class Grants {
  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly accounts: AccountStore,
    private readonly delegation: Delegation,
    private readonly signals: ChangeSignals,
    private readonly authority: Authority,
    private readonly lastAdmin: LastAdmin,
  ) {}

  async members(name: string, given?: PageInput): Promise<Page<Member>> {
    const role = await this.delegation.require(name, 'assign', 'revoke');
    const { limit = 20, cursor } = checkPage(given);
    const page = await this.store.tables.roleAccount.page(
      { roleId: role.originalId },
      { limit, cursor },
    );
    const records = page.records.map(({ data }) => ({
      accountId: data.memberId,
      permissions: data.permissions ?? role.data.permissions,
    }));
    return { ...page, records };
  }

  /** Gives an account the role, with the role's own permissions or with these. */
  async assign(
    name: string,
    accountId: string,
    given?: { permissions?: Permission[] },
  ): Promise<Member> {
    const role = await this.delegation.require(name, 'assign');
    const { permissions: chosen } = checkGrant(given);
    if (IMPLIED_ROLES.includes(name)) throw new HttpError(409, 'This role cannot have members');
    const { originalId: memberId, data } = await this.accounts.require(accountId);
    if (data.erased) throw new HttpError(409, 'This account has been erased');
    this.authority.require(
      this.authority.isAdmin || !this.authority.is(memberId),
      'only an admin may change their own grants.',
    );

    const { roleAccount } = this.store.tables;
    const permissions = chosen ?? role.data.permissions;
    const key = { roleId: role.originalId, memberId };
    const existing = await roleAccount.one(key);
    const held = existing ? (existing.data.permissions ?? role.data.permissions) : [];
    const takesAway = held.some((permission) => !permissions.includes(permission));
    if (takesAway || permissions.includes('revoke')) await this.delegation.require(name, 'revoke');
    if (!permissions.includes('access')) this.keepOwnAdmin(name, memberId);

    await this.signals.change(['sessions'], () =>
      existing
        ? this.lastAdmin.keep(memberId, () =>
            roleAccount.update(existing, { permissions: chosen ?? null }),
          )
        : roleAccount.create({ ...key, permissions: chosen }),
    );
    return { accountId: memberId, permissions };
  }

  async revoke(name: string, accountId: string): Promise<void> {
    const role = await this.delegation.require(name, 'revoke');
    const { roleAccount } = this.store.tables;
    const memberId = parseId(accountId);
    const grant = memberId && (await roleAccount.one({ roleId: role.originalId, memberId }));
    if (!grant) throw new NotFoundError('member');
    this.keepOwnAdmin(name, memberId);
    await this.signals.change(['sessions'], () =>
      this.lastAdmin.keep(memberId, () => roleAccount.delete(grant)),
    );
  }

  /** Otherwise an admin could leave by mistake. */
  private keepOwnAdmin(name: string, memberId: string): void {
    if (name === ADMIN && this.authority.is(memberId))
      throw new HttpError(409, 'Another admin has to take this role from you');
  }
}
