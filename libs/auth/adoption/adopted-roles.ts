import type { OriginalRow } from 'nestjs-immutable/model';
import type { AccountStore } from '../accounts/account-store.js';
import { PERMISSIONS, type Permission } from '../models.js';
import { IMPLIED_ROLES, ROLE_NAME, type RoleRecord, type RoleStore } from '../roles/role-store.js';
import type { RuleLoader } from '../roles/rule-loader.js';
import type { AuthStore } from '../store.js';
import type { Tally } from './tally.js';

interface OriginalRole {
  readonly name: string;
  readonly permissions: Permission[];
}

/** The original took any text as a name. */
function usableName(name: string): string {
  const plain = name.replace(/[^\w.:-]+/g, '-');
  return (/^[A-Za-z]/.test(plain) ? plain : `role-${plain}`).slice(0, 64);
}

/** One run's roles of immutable-app-auth, with their rules and members. Each method says whether its row is here now. */
export class AdoptedRoles {
  /** By their ids there. A deleted role or rule is absent, and so takes its links with it. */
  private readonly originals = new Map<string, OriginalRole>();
  private readonly ruleTexts = new Map<string, string>();
  /** The name there that each name here stands for. */
  private readonly names = new Map<string, string>();

  constructor(
    private readonly store: AuthStore,
    private readonly roles: RoleStore,
    private readonly accounts: AccountStore,
    private readonly loader: RuleLoader,
    private readonly tally: Tally,
  ) {}

  /** Call these two for every row, also for one that an earlier run has taken. */
  noteRule({ originalId, data }: OriginalRow): void {
    this.ruleTexts.set(originalId, String(data.rule));
  }

  noteRole({ originalId, data }: OriginalRow): void {
    const given = String(data.roleName);
    const name = ROLE_NAME.test(given) ? given : usableName(given);
    if ((this.names.get(name) ?? given) !== given) {
      this.tally.refuse(
        `Role ${JSON.stringify(given)} is left behind: another is named "${name}" here.`,
      );
      return;
    }
    this.names.set(name, given);
    this.originals.set(originalId, { name, permissions: PERMISSIONS.filter((key) => data[key]) });
  }

  async role({ originalId, data }: OriginalRow): Promise<boolean> {
    const original = this.originals.get(originalId);
    if (!original) return false;
    if (original.name !== data.roleName)
      this.tally.problems.push(
        `Role ${JSON.stringify(data.roleName)} is named "${original.name}" here.`,
      );
    if (await this.roles.find(original.name)) return true;
    await this.store.tables.role.create({ ...original });
    this.tally.add('roles');
    return true;
  }

  async rule({ ids }: OriginalRow<'roleOriginalId' | 'accessOriginalId'>): Promise<boolean> {
    const [original, role] = await this.find(ids.roleOriginalId);
    const rule = this.ruleTexts.get(ids.accessOriginalId);
    if (!role || rule === undefined) return false;
    const label = `Rule ${JSON.stringify(rule)} of role "${original.name}" is left behind`;
    if (!original.permissions.includes('access') && role.data.permissions.includes('access'))
      return this.tally.refuse(`${label}: it was not in force, and would be here.`);
    const problem = this.loader.problemWith([original.name, rule]);
    if (problem) return this.tally.refuse(`${label}. ${problem}`);
    const { access, roleAccess } = this.store.tables;
    const key = {
      roleId: role.originalId,
      ruleId: (await access.findOrCreate({ rule })).originalId,
    };
    if (await roleAccess.one(key)) return true;
    await roleAccess.create(key);
    this.tally.add('rules');
    return true;
  }

  async grant({ ids }: OriginalRow<'roleOriginalId' | 'roleAccountAccountId'>): Promise<boolean> {
    const [original, role] = await this.find(ids.roleOriginalId);
    if (!role || IMPLIED_ROLES.includes(original.name)) return false;
    const memberId = ids.roleAccountAccountId;
    const account = await this.accounts.find(memberId);
    if (!account || account.data.erased)
      return this.tally.refuse(
        `Role "${original.name}" is without its member ${memberId}: there is no such account.`,
      );
    const { roleAccount } = this.store.tables;
    const key = { roleId: role.originalId, memberId };
    const existing = await roleAccount.one(key);
    // Two roles there may share a name, and a role here may have other permissions than its namesake.
    const held = existing ? (existing.data.permissions ?? role.data.permissions) : [];
    const wanted = PERMISSIONS.filter(
      (one) => held.includes(one) || original.permissions.includes(one),
    );
    if (existing) {
      if (wanted.length > held.length) await roleAccount.update(existing, { permissions: wanted });
      return true;
    }
    const permissions = String(wanted) === String(role.data.permissions) ? undefined : wanted;
    await roleAccount.create({ ...key, permissions });
    this.tally.add('grants');
    return true;
  }

  private async find(
    originalId: string,
  ): Promise<[OriginalRole, RoleRecord] | [undefined, undefined]> {
    const original = this.originals.get(originalId);
    const role = original && (await this.roles.find(original.name));
    return role ? [original, role] : [undefined, undefined];
  }
}
