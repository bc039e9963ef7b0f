import { Injectable } from '@nestjs/common';
import { NotFoundError, type ImmutableRecord } from 'nestjs-immutable/model';
import { ADMIN } from '../authority.js';
import type { Permission, RoleData } from '../models.js';
import { AuthStore } from '../store.js';

export type RoleRecord = ImmutableRecord<RoleData>;

/** A role that an account holds, and what it may do with it. */
export interface Grant {
  role: string;
  permissions: Permission[];
}

export interface StoredRule {
  id: string;
  roleId: string;
  /** Such as `model:article:update:any:1`. */
  rule: string;
}

/** Sessions have these by themselves, so they take rules but no members. */
export const IMPLIED_ROLES = ['all', 'authenticated', 'anonymous'];
export const BUILT_IN_ROLES = [...IMPLIED_ROLES, ADMIN];
export const ROLE_NAME = /^[A-Za-z][\w.:-]{0,63}$/;

@Injectable()
export class RoleStore {
  constructor(private readonly store: AuthStore) {}

  async createBuiltIn(): Promise<void> {
    for (const name of BUILT_IN_ROLES) {
      if (!(await this.find(name)))
        await this.store.tables.role.findOrCreate({ name, permissions: ['access'] });
    }
  }

  async find(name: string): Promise<RoleRecord | undefined> {
    return typeof name === 'string' && ROLE_NAME.test(name)
      ? this.store.tables.role.one({ name })
      : undefined;
  }

  async require(name: string): Promise<RoleRecord> {
    const role = await this.find(name);
    if (!role) throw new NotFoundError('role');
    return role;
  }

  async grantsOf(memberId: string): Promise<Grant[]> {
    const { roleAccount, role } = this.store.tables;
    const links = await roleAccount.all({ memberId });
    const roles = await role.anyOf(
      'originalId',
      links.map(({ data }) => data.roleId),
    );
    return roles.map(({ originalId, data }) => ({
      role: data.name,
      permissions:
        links.find((link) => link.data.roleId === originalId)!.data.permissions ?? data.permissions,
    }));
  }

  /** The rules of one role or of all, oldest first. */
  async rules(role?: RoleRecord): Promise<StoredRule[]> {
    const { roleAccess, access } = this.store.tables;
    const links = await roleAccess.all(role ? { roleId: role.originalId } : {});
    const rules = await access.anyOf('originalId', [
      ...new Set(links.map(({ data }) => data.ruleId)),
    ]);
    const texts = new Map(rules.map(({ originalId, data }) => [originalId, data.rule]));
    return links.map(({ originalId, data }) => ({
      id: originalId,
      roleId: data.roleId,
      rule: texts.get(data.ruleId)!,
    }));
  }
}
