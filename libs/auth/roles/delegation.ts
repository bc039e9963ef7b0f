import { Injectable } from '@nestjs/common';
import type { JsonSchema } from 'nestjs-immutable/core';
import { Authority } from '../authority.js';
import { PERMISSIONS, type Permission } from '../models.js';
import { RoleStore, type RoleRecord } from './role-store.js';

export const PERMISSIONS_INPUT: JsonSchema = {
  type: 'array',
  items: { type: 'string', enum: PERMISSIONS },
  minItems: 1,
  maxItems: PERMISSIONS.length,
  uniqueItems: true,
};

/** What the caller may do with each role. An admin may do everything. */
@Injectable()
export class Delegation {
  constructor(
    private readonly roles: RoleStore,
    private readonly authority: Authority,
  ) {}

  async ofCaller(): Promise<(permission: Permission, role: string) => boolean> {
    if (this.authority.isAdmin) return () => true;
    const grants = await this.roles.grantsOf(this.authority.requireAccount());
    return (permission, name) =>
      grants.some(({ role, permissions }) => role === name && permissions.includes(permission));
  }

  /** The role, if the caller has any of these permissions on it. */
  async require(name: string, ...permissions: Permission[]): Promise<RoleRecord> {
    const may = await this.ofCaller();
    this.authority.require(
      permissions.some((permission) => may(permission, name)),
      `this needs the permission ${permissions.join(' or ')} on the role.`,
    );
    return this.roles.require(name);
  }

  /** A rule can be copied only from a role that the caller may assign, and never to their own gain. */
  async requireRule(rule: string, target: string): Promise<void> {
    if (this.authority.isAdmin) return;
    const grants = await this.roles.grantsOf(this.authority.requireAccount());
    const gains = grants.some(
      ({ role, permissions }) => role === target && permissions.includes('access'),
    );
    for (const { role, permissions } of grants) {
      if (!permissions.includes('assign') || (gains && !permissions.includes('access'))) continue;
      const rules = await this.roles.rules(await this.roles.require(role));
      if (rules.some((stored) => stored.rule === rule)) return;
    }
    this.authority.require(false, 'the rule belongs to no role that the caller may assign.');
  }
}
