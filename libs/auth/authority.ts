import { Injectable } from '@nestjs/common';
import { hasRole } from 'nestjs-immutable/controller';
import { AccessDeniedError, ImmutableAI } from 'nestjs-immutable/core';

export const ADMIN = 'admin';

/** What the current session may do to accounts and roles. The services ask, so no route can forget. */
@Injectable()
export class Authority {
  constructor(private readonly ai: ImmutableAI) {}

  get isAdmin(): boolean {
    return hasRole(this.ai.session, ADMIN);
  }

  is(accountId: string): boolean {
    return this.ai.session.accountId === accountId;
  }

  require(allowed: unknown, reason: string): asserts allowed {
    if (!allowed) throw new AccessDeniedError(this.ai.session, reason);
  }

  requireAccount(): string {
    const { accountId } = this.ai.session;
    this.require(accountId, 'this needs a login.');
    return accountId;
  }

  requireAdmin(): void {
    this.require(this.isAdmin, `this needs the role ${ADMIN}.`);
  }

  requireSelfOrAdmin(accountId: string): void {
    if (!this.is(accountId)) this.requireAdmin();
  }
}
