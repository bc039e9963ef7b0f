import { Described, HttpReply, ImmutableController, Route } from 'nestjs-immutable/controller';
import type { Untyped } from 'nestjs-immutable/core';
import type { Page } from 'nestjs-immutable/model';
import { Grants, type Member } from '../roles/grants.js';
import { Roles, type Role } from '../roles/roles.js';
import {
  listOf,
  MEMBER,
  NEW_ROLE,
  pageOf,
  PAGING,
  partial,
  PERMISSIONS,
  ROLE,
  ROLE_PATCH,
  texts,
} from './contracts.js';
import { jsonAt, pageInput } from './route-options.js';

/** The services check the body. */
interface Args {
  name: string;
  id: string;
  body: Untyped;
  query: unknown;
}

const NAME = { name: 'params.name' };
const NAME_AND_ID = { ...NAME, id: 'params.id' };

@ImmutableController('immRole', jsonAt('auth/roles'))
export class RoleRoutes {
  constructor(
    private readonly roles: Roles,
    private readonly grants: Grants,
  ) {}

  @Route('get', '/')
  @Described({ reply: listOf(ROLE), needsLogin: true })
  async list(): Promise<{ records: Role[] }> {
    return { records: await this.roles.list() };
  }

  @Route('post', '/', { input: { body: 'body' } })
  @Described({ body: NEW_ROLE, reply: ROLE, status: 201, needsLogin: true })
  async create({ body }: Args): Promise<HttpReply> {
    return new HttpReply(await this.roles.create(body), { status: 201 });
  }

  @Route('get', ':name', { input: NAME })
  @Described({ reply: ROLE, needsLogin: true })
  read({ name }: Args): Promise<Role> {
    return this.roles.get(name);
  }

  @Route('patch', ':name', { input: { ...NAME, body: 'body' } })
  @Described({ body: ROLE_PATCH, reply: ROLE, needsLogin: true })
  update({ name, body }: Args): Promise<Role> {
    return this.roles.update(name, body);
  }

  @Route('delete', ':name', { input: NAME })
  @Described({ needsLogin: true })
  delete({ name }: Args): Promise<void> {
    return this.roles.delete(name);
  }

  @Route('post', ':name/rules', { input: { ...NAME, body: 'body' } })
  @Described({ body: texts('rule'), reply: ROLE, needsLogin: true })
  addRule({ name, body }: Args): Promise<Role> {
    return this.roles.addRule(name, body);
  }

  @Route('delete', ':name/rules/:id', { input: NAME_AND_ID })
  @Described({ reply: ROLE, needsLogin: true })
  removeRule({ name, id }: Args): Promise<Role> {
    return this.roles.removeRule(name, id);
  }

  @Route('get', ':name/members', { input: { ...NAME, query: 'query' } })
  @Described({ query: PAGING, reply: pageOf(MEMBER), needsLogin: true })
  members({ name, query }: Args): Promise<Page<Member>> {
    return this.grants.members(name, pageInput(query));
  }

  @Route('put', ':name/members/:id', { input: { ...NAME_AND_ID, body: 'body' } })
  @Described({ body: partial({ permissions: PERMISSIONS }), reply: MEMBER, needsLogin: true })
  assign({ name, id, body }: Args): Promise<Member> {
    return this.grants.assign(name, id, body);
  }

  @Route('delete', ':name/members/:id', { input: NAME_AND_ID })
  @Described({ needsLogin: true })
  revoke({ name, id }: Args): Promise<void> {
    return this.grants.revoke(name, id);
  }
}
