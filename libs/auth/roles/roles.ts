import { Injectable } from '@nestjs/common';
import { HttpError, invalid } from 'nestjs-immutable/core';
import { NotFoundError, parseId } from 'nestjs-immutable/model';
import { Authority } from '../authority.js';
import { ChangeSignals } from '../change-signals.js';
import { shape, text } from '../input.js';
import type { Permission } from '../models.js';
import { AuthStore } from '../store.js';
import { Delegation, PERMISSIONS_INPUT } from './delegation.js';
import { BUILT_IN_ROLES, ROLE_NAME, RoleStore, type RoleRecord } from './role-store.js';
import { RuleLoader } from './rule-loader.js';

export interface RolePatch {
  description?: string;
  /** What its members get, unless their grant says otherwise. Default `['access']`. */
  permissions?: Permission[];
}

export interface Role extends RolePatch {
  name: string;
  permissions: Permission[];
  builtIn: boolean;
  /** A rule with a `problem` names something that no longer exists, and is ignored. */
  rules: { id: string; rule: string; problem?: string }[];
}

const PATCH = { description: { type: 'string', maxLength: 1000 }, permissions: PERMISSIONS_INPUT };
const checkPatch = shape<RolePatch>(PATCH);
const checkRole = shape<RolePatch & { name: string }>(
  { ...PATCH, name: { type: 'string', pattern: ROLE_NAME.source } },
  ['name'],
);
const checkRule = shape<{ rule: string }>({ rule: { ...text(255), pattern: '^[^\\p{C}]*$' } }, [
  'rule',
]);

/** Roles and their rules. */
@Injectable()
export class Roles {
  /** @internal */
  constructor(
    private readonly store: AuthStore,
    private readonly roles: RoleStore,
    private readonly loader: RuleLoader,
    private readonly delegation: Delegation,
    private readonly signals: ChangeSignals,
    private readonly authority: Authority,
  ) {}

  /** The roles that the caller may assign or revoke. */
  async list(): Promise<Role[]> {
    const may = await this.delegation.ofCaller();
    const roles = await this.store.tables.role.all({}, { order: 'name' });
    const managed = roles.filter(
      ({ data }) => may('assign', data.name) || may('revoke', data.name),
    );
    return Promise.all(managed.map((role) => this.show(role)));
  }

  async get(name: string): Promise<Role> {
    return this.show(await this.delegation.require(name, 'assign', 'revoke'));
  }

  async create(given: RolePatch & { name: string }): Promise<Role> {
    this.authority.requireAdmin();
    const { permissions = ['access'], ...rest } = checkRole(given);
    if (await this.roles.find(rest.name)) throw new HttpError(409, 'This role exists already');
    return this.show(await this.store.tables.role.create({ ...rest, permissions }));
  }

  async update(name: string, given: RolePatch): Promise<Role> {
    const role = await this.custom(name);
    const patch = checkPatch(given);
    return this.show(
      await this.signals.change(['sessions'], () => this.store.tables.role.update(role, patch)),
    );
  }

  /** Its grants and rules lapse with it, and do not pass to a later role of the same name. */
  async delete(name: string): Promise<void> {
    const role = await this.custom(name);
    await this.signals.change(['rules', 'sessions'], () => this.store.tables.role.delete(role));
  }

  async addRule(name: string, given: { rule: string }): Promise<Role> {
    const role = await this.delegation.require(name, 'assign');
    const { rule } = checkRule(given);
    const problem = this.loader.problemWith([name, rule]);
    if (problem) throw invalid('rule', `is refused. ${problem}`);
    await this.delegation.requireRule(rule, name);
    const { access, roleAccess } = this.store.tables;
    await this.signals.change(['rules'], async () => {
      const { originalId: ruleId } = await access.findOrCreate({ rule });
      const key = { roleId: role.originalId, ruleId };
      // A later rule replaces an earlier one, so one that is added again has to become the last.
      // Only `all` has denials, so no other role's order matters.
      const earlier = name === 'all' && (await roleAccess.one(key));
      if (earlier) await roleAccess.delete(earlier);
      await roleAccess.findOrCreate(key);
    });
    return this.show(role);
  }

  async removeRule(name: string, ruleId: string): Promise<Role> {
    const role = await this.delegation.require(name, 'revoke');
    const { roleAccess } = this.store.tables;
    const originalId = parseId(ruleId);
    const link = originalId && (await roleAccess.one({ originalId, roleId: role.originalId }));
    if (!link) throw new NotFoundError('rule');
    await this.signals.change(['rules'], () => roleAccess.delete(link));
    return this.show(role);
  }

  private async custom(name: string): Promise<RoleRecord> {
    this.authority.requireAdmin();
    if (BUILT_IN_ROLES.includes(name))
      throw new HttpError(409, 'Only the rules of a built-in role can change');
    return this.roles.require(name);
  }

  private async show(role: RoleRecord): Promise<Role> {
    const { name } = role.data;
    const rules = (await this.roles.rules(role)).map(({ id, rule }) => ({
      id,
      rule,
      problem: this.loader.problemWith([name, rule]),
    }));
    return { ...role.data, builtIn: BUILT_IN_ROLES.includes(name), rules };
  }
}
