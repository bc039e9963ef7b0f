import { hasRole } from 'nestjs-immutable/controller';
import { ConfigurationError, type Session } from 'nestjs-immutable/core';
import type { AdminOptions } from '../options.js';

export const ADMIN_ROLE = 'admin';

/** What a page asks of its visitor. Each includes those before it. */
const CLEARANCES = ['none', 'read', 'write', 'admin'] as const;
export type Clearance = (typeof CLEARANCES)[number];

export const covers = (held: Clearance, needed: Clearance): boolean =>
  CLEARANCES.indexOf(held) >= CLEARANCES.indexOf(needed);

export function clearanceOf(
  { roles = {} }: AdminOptions,
  session: Pick<Session, 'roles'>,
): Clearance {
  if (hasRole(session as Session, ADMIN_ROLE)) return 'admin';
  const held = Object.entries(roles).flatMap(([role, level]) =>
    hasRole(session as Session, role) ? level : [],
  );
  return held.includes('write') ? 'write' : (held[0] ?? 'none');
}

export function checkRoles({ roles = {} }: AdminOptions): void {
  for (const [role, level] of Object.entries(roles)) {
    if (Array.isArray(roles) || (level !== 'read' && level !== 'write'))
      throw new ConfigurationError(
        `Option "roles" of ImmutableAdminModule gives each role 'read' or 'write', as in { auditor: 'read' }.`,
      );
    if (['all', 'anonymous', ADMIN_ROLE].includes(role))
      throw new ConfigurationError(`Option "roles" of ImmutableAdminModule cannot name "${role}".`);
  }
}
