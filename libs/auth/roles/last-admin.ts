import { Injectable } from '@nestjs/common';
import { HttpError } from 'nestjs-immutable/core';
import { ADMIN } from '../authority.js';
import { AuthStore } from '../store.js';
import { RoleStore } from './role-store.js';

/** Keeps an application that has an admin from losing its last. */
@Injectable()
export class LastAdmin {
  constructor(
    private readonly store: AuthStore,
    private readonly roles: RoleStore,
  ) {}

  /** Call it in a transaction, before anything else is written, for work that may take the role's use from an account. */
  async keep<T>(accountId: string, work: () => Promise<T>): Promise<T> {
    if (!(await this.admins()).includes(accountId)) return work();
    // Locks the counter until the commit, so that two admins cannot each see the other stay.
    await this.store.entries.increment('auth:admins');
    const result = await work();
    if ((await this.admins()).length > 0) return result;
    throw new HttpError(409, 'This is the last admin. Give another account the role first');
  }

  private async admins(): Promise<string[]> {
    const { roleAccount, account } = this.store.tables;
    const role = await this.roles.require(ADMIN);
    const members = (await roleAccount.all({ roleId: role.originalId })).flatMap(({ data }) =>
      (data.permissions ?? role.data.permissions).includes('access') ? data.memberId : [],
    );
    return (await account.anyOf('originalId', members)).flatMap(({ originalId, data }) =>
      data.disabled ? [] : originalId,
    );
  }
}
