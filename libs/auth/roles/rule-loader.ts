import { Injectable, Logger } from '@nestjs/common';
import { AccessControl, AccessRuleError, type AccessRule } from 'nestjs-immutable/access';
import { ChangeSignals } from '../change-signals.js';
import { AuthStore } from '../store.js';
import { RoleStore } from './role-store.js';

/** Keeps the rule engine in step with the rules in the database. */
@Injectable()
export class RuleLoader {
  /** Set once names are checked. A stale rule that was loaded before then would stop the boot. */
  ready = false;
  private begun = 0;
  private applied = 0;
  private readonly reported = new Set<string>();

  constructor(
    private readonly store: AuthStore,
    private readonly roles: RoleStore,
    private readonly access: AccessControl,
    signals: ChangeSignals,
  ) {
    signals.subscribe('rules', () => this.ready && this.load());
  }

  /** Why the engine refuses the rule, if it does. */
  problemWith(rule: AccessRule): string | undefined {
    try {
      this.access.validateRule(rule);
      return undefined;
    } catch (error) {
      if (error instanceof AccessRuleError) return error.message;
      throw error;
    }
  }

  private async load(): Promise<void> {
    const turn = ++this.begun;
    const stored = await this.roles.rules();
    const roles = await this.store.tables.role.all({});
    const names = new Map(roles.map(({ originalId, data }) => [originalId, data.name]));
    // A load that began later has seen at least as much.
    if (turn < this.applied) return;
    this.applied = turn;
    this.access.replaceRules(
      stored
        .filter(({ roleId }) => names.has(roleId))
        .map(({ roleId, rule }) => [names.get(roleId)!, rule])
        .filter((rule) => this.isUsable(rule)),
    );
  }

  /** A deploy may have removed the model or method that a rule names. */
  private isUsable(rule: AccessRule): boolean {
    const problem = this.problemWith(rule);
    if (problem && !this.reported.has(problem)) {
      this.reported.add(problem);
      new Logger('Immutable').warn(`A stored rule is ignored. ${problem}`);
    }
    return !problem;
  }
}
