import { AccessControl } from 'nestjs-immutable/access';
import { Grants, Roles, type Role } from 'nestjs-immutable/auth';
import { urlWith, type View } from 'nestjs-immutable/pages';
import {
  asked,
  attempt,
  goTo,
  posted,
  type AdminVisit,
  type Outcome,
} from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { AccountDirectory } from './account-directory.js';
import { appRules } from './app-rules.js';

const IMPLIED: Record<string, string> = {
  all: 'Every visitor, logged in or not.',
  anonymous: 'Visitors who are not logged in.',
  authenticated: 'Everyone who is logged in.',
};

export const takesMembers = (role: string): boolean => !Object.hasOwn(IMPLIED, role);

function descriptionOf({ name, description, builtIn }: Role): string | undefined {
  return builtIn ? (IMPLIED[name] ?? 'May use these pages.') : description;
}

@AdminSection()
export class RolePages {
  constructor(
    private readonly roles: Roles,
    private readonly grants: Grants,
    private readonly directory: AccountDirectory,
    private readonly access: AccessControl,
  ) {}

  @AdminPage('get', '/roles')
  async list(_visit: AdminVisit, typed: object = {}): Promise<View> {
    const roles = await this.roles.list();
    const named = new Set(this.access.rules.flatMap((rule) => rule.slice(0, -1)));
    const data = {
      typed,
      roles: roles.map((role) => ({
        ...role,
        description: descriptionOf(role),
        count: role.rules.length + this.rulesInCode(role).length,
      })),
      missing: [...named].filter((name) => !roles.some((role) => role.name === name)).join(', '),
    };
    return { template: 'admin/roles', title: 'Roles', data };
  }

  @AdminPage('post', '/roles')
  create(visit: AdminVisit): Outcome {
    const typed = { name: posted(visit, 'name').trim(), description: posted(visit, 'description') };
    return attempt(
      async () => goTo(`${visit.base}/roles/${(await this.roles.create(typed)).name}`, 'created'),
      () => this.list(visit, typed),
    );
  }

  @AdminPage('get', '/roles/:name')
  async show(visit: AdminVisit, typed: object = {}): Promise<View> {
    const { request, base } = visit;
    const role = await this.roles.get(request.params.name);
    const { name, builtIn } = role;
    const { records, next } = await this.grants.members(name, { cursor: asked(visit, 'cursor') });
    const names = await this.directory.namesOf(records.map(({ accountId }) => accountId));
    const path = `${base}/roles/${name}`;
    return {
      template: 'admin/role',
      title: name,
      trail: [{ href: `${base}/roles`, title: 'Roles' }],
      actions: builtIn ? [] : [{ href: `${path}/delete`, title: 'Delete', style: 'danger' }],
      data: {
        ...role,
        path,
        typed,
        description: descriptionOf(role),
        inCode: this.rulesInCode(role),
        takesMembers: takesMembers(name),
        members: records.map((member) => ({ ...member, name: names.get(member.accountId) })),
        more: next && request.method === 'GET' && urlWith(request, { cursor: next }),
      },
    };
  }

  @AdminPage('post', '/roles/:name/add-rule')
  addRule(visit: AdminVisit): Outcome {
    const rule = posted(visit, 'rule').trim();
    return this.change(visit, (name) => this.roles.addRule(name, { rule }), { rule });
  }

  @AdminPage('post', '/roles/:name/remove-rule')
  removeRule(visit: AdminVisit): Outcome {
    return this.change(visit, (name) => this.roles.removeRule(name, posted(visit, 'id')));
  }

  @AdminPage('post', '/roles/:name/grant')
  grant(visit: AdminVisit): Outcome {
    const account = posted(visit, 'account');
    const assign = async (name: string): Promise<unknown> =>
      this.grants.assign(name, (await this.directory.find(account)).id);
    return this.change(visit, assign, { account });
  }

  @AdminPage('post', '/roles/:name/revoke')
  revoke(visit: AdminVisit): Outcome {
    return this.change(visit, (name) => this.grants.revoke(name, posted(visit, 'id')));
  }

  @AdminPage('get', '/roles/:name/delete')
  async confirmDelete({ request, base }: AdminVisit): Outcome {
    const { name } = await this.roles.get(request.params.name);
    const cancel = `${base}/roles/${name}`;
    const effect = 'will be taken from its members, and its stored rules will lapse.';
    const data = {
      subject: name,
      effect,
      verb: 'Delete',
      danger: true,
      action: `${cancel}/delete`,
      cancel,
    };
    return { template: 'confirm', title: 'Delete this role?', data };
  }

  @AdminPage('post', '/roles/:name/delete')
  async delete({ request, base }: AdminVisit): Outcome {
    await this.roles.delete(request.params.name);
    return goTo(`${base}/roles`, 'deleted');
  }

  private async change(
    visit: AdminVisit,
    work: (name: string) => Promise<unknown>,
    typed?: object,
  ): Outcome {
    const { name } = await this.roles.get(visit.request.params.name);
    return attempt(
      () => work(name).then(() => goTo(`${visit.base}/roles/${name}`)),
      () => this.show(visit, typed),
    );
  }

  /** The engine holds the stored rules too, each once. */
  private rulesInCode({ name, rules }: Role): string[] {
    const all = appRules(this.access)
      .filter((rule) => rule.slice(0, -1).includes(name))
      .map((rule) => rule.at(-1)!);
    for (const { rule } of rules) if (all.includes(rule)) all.splice(all.lastIndexOf(rule), 1);
    return all;
  }
}
