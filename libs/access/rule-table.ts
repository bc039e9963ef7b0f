import type { AccessRule, ParsedRule } from './rule.js';

export interface AccessSession {
  readonly roles?: readonly string[];
  readonly accountId?: string;
  readonly accessId?: unknown;
}

export interface Decision {
  readonly allowed: boolean;
  /** The rule that decided. Absent when a default did. */
  readonly rule?: AccessRule;
}

/** The rules, by resource and role. A later rule for the same pair replaces an earlier one. */
export class RuleTable {
  private readonly resources = new Map<string, Map<string, Decision>>();
  /** Every leading part of every resource, to skip matters that have no rules at all. */
  private readonly topics = new Set<string>();

  add({ roles, resource, allow }: Pick<ParsedRule, 'roles' | 'resource' | 'allow'>): void {
    const byRole = this.resources.get(resource) ?? new Map<string, Decision>();
    this.resources.set(resource, byRole);
    for (const role of roles) {
      byRole.set(role, { allowed: allow, rule: [role, `${resource}:${allow ? 1 : 0}`] });
    }
    const parts = resource.split(':');
    parts.forEach((_, index) => this.topics.add(parts.slice(0, index + 1).join(':')));
  }

  mentions(topic: string): boolean {
    return this.topics.has(topic);
  }

  /**
   * What one level says: an allow for one of the session's roles, else a deny for all, else
   * nothing. The session is read only when the answer depends on it, which caching relies on.
   */
  level(resource: string, session: AccessSession): Decision | undefined {
    const byRole = this.resources.get(resource);
    if (!byRole) return undefined;
    const forAll = byRole.get('all');
    if (forAll?.allowed || (forAll && byRole.size === 1)) return forAll;
    for (const role of session.roles ?? []) {
      const decision = byRole.get(role);
      if (decision?.allowed) return decision;
    }
    return forAll;
  }

  /** Passes a decision through levels, general to specific. */
  walk(start: Decision, resources: readonly string[], session: AccessSession): Decision {
    let decision = start;
    for (const resource of resources) decision = this.level(resource, session) ?? decision;
    return decision;
  }
}
