import type { AccessControl, AccessRule, ModelAction } from 'nestjs-immutable/access';
import {
  AccessDeniedError,
  ConfigurationError,
  isProposing,
  isSystem,
  toId,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import { NO_ACCOUNT, tryValue, type Value } from '../definition/column-values.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import { and, atPresent, compare, not, or, type Filter } from './filter.js';
import { holdsForNew } from './new-record.js';
import { parseWhere } from './where.js';

/** Which built-in states the rows of a query can be in. */
export interface Reach {
  readonly deleted?: boolean;
  readonly past?: boolean;
}

type State = readonly [name: string, condition: Filter];

const DELETED: State = ['deleted', { kind: 'deleted', deleted: true, present: true }];
const SUPERSEDED: State = ['superseded', { kind: 'superseded' }];

const PROPOSABLE: readonly ModelAction[] = ['create', 'update', 'delete', 'undelete'];

/** `whenTrue` where the condition holds, else `whenFalse`, as simply as it can be said. */
function choose(condition: () => Filter, whenTrue: Filter, whenFalse: Filter): Filter {
  if (whenTrue === whenFalse) return whenTrue;
  const holds = condition();
  if (whenTrue === true) return or(holds, whenFalse);
  if (whenFalse === true) return or(not(holds), whenTrue);
  return or(and(holds, whenTrue), and(not(holds), whenFalse));
}

/** A model's `accessControlRules`, written out in full. */
export function rulesOf({ name, spec }: ModelDefinition): AccessRule[] {
  return (spec.accessControlRules ?? []).map((rule) => {
    const parts = typeof rule === 'string' ? ['all', rule] : [...rule];
    return [...parts.slice(0, -1), `model:${name}:${parts.at(-1)}`];
  });
}

/** Turns the rules into a filter, so that the database applies them to fresh state on every path. */
export class ModelAccess {
  private readonly declared: readonly State[];

  constructor(
    private readonly definition: ModelDefinition,
    private readonly engine: AccessControl,
  ) {
    this.declared = Object.entries(definition.spec.states ?? {}).map(([name, where]) => {
      try {
        return [name, parseWhere(definition.queryable, where)];
      } catch (error) {
        throw new ConfigurationError(
          `State "${name}" of model ${definition.name}: ${(error as Error).message}.`,
        );
      }
    });
  }

  /** The rows on which the session may take the action. Throws if there can be none. */
  filter(asked: ModelAction, session: Session, reach: Reach = {}): Filter {
    const action = this.judgedAs(asked, session);
    let filter = this.allowed(action, session, reach);
    // The past is closed by a rule on reading, and a list of it must not be a way around.
    if (action === 'list' && reach.past) {
      filter = and(filter, or(not(SUPERSEDED[1]), this.allowed('read', session, reach)));
    }
    // Asked last, so that an answer which is the same for everyone never reads the session.
    if (filter === true || isSystem(session)) return true;
    if (filter === false) throw this.denial(action, session, reach);
    return filter;
  }

  /** For an action that concerns no stored record. */
  require(asked: 'create' | 'chown', session: Session, scope: 'own' | 'any' = 'own'): void {
    const action = this.judgedAs(asked, session);
    if (!this.decide(action, session, scope, []) && !isSystem(session))
      throw this.denial(action, session);
  }

  /** For a record that is yet to be created, by `accountId`. */
  allowsOnNew(
    action: ModelAction,
    session: Session,
    data: PlainObject,
    accountId?: string,
  ): boolean {
    return isSystem(session) || holdsForNew(this.allowed(action, session, {}), data, accountId);
  }

  denial(asked: ModelAction, session: Session, reach: Reach = {}): AccessDeniedError {
    const action = this.judgedAs(asked, session);
    const candidates = [[], ...this.statesFor(action, reach).map(([name]) => [name])];
    const states = candidates.find((some) => !this.decide(action, session, 'any', some));
    const model = this.definition.name;
    const { reason } = this.engine.explain({
      session,
      model,
      action,
      scope: 'any',
      states,
      safeDefaults: true,
    });
    return new AccessDeniedError(session, `${action} of ${model}. ${reason}`);
  }

  /** What the owner column holds in the session's own records. An anonymous session owns nothing. */
  ownerValue(session: Session): Value | undefined {
    const column = this.definition.ownerColumn;
    const given = column && session.accountId !== undefined ? session[column.name] : undefined;
    if (!column || (typeof given !== 'string' && typeof given !== 'number')) return undefined;
    const typed =
      column.type === 'id' ? toId(given) : column.type === 'string' ? String(given) : Number(given);
    return given === '' || typed === NO_ACCOUNT ? undefined : tryValue(column, typed);
  }

  private judgedAs(action: ModelAction, session: Session): ModelAction {
    return PROPOSABLE.includes(action) && isProposing(session, this.definition.name)
      ? 'propose'
      : action;
  }

  private allowed(action: ModelAction, session: Session, reach: Reach): Filter {
    const states = this.statesFor(action, reach);
    const present = this.expand(
      action,
      session,
      states.map(([name, condition]) => [
        name,
        condition === SUPERSEDED[1] ? condition : atPresent(condition),
      ]),
    );
    // A past revision has to pass as it was too: publishing a record does not open its drafts.
    const hasDeclared = reach.past && states.some((state) => this.declared.includes(state));
    return hasDeclared ? and(present, this.expand(action, session, states)) : present;
  }

  /** The states that can make a difference. */
  private statesFor(action: ModelAction, { deleted, past }: Reach): State[] {
    const hasRules = ([name]: State): boolean =>
      this.engine.mentions(`model:${this.definition.name}:${action}:${name}`);
    return [
      ...(deleted ? [DELETED] : []),
      ...[...(past ? [SUPERSEDED] : []), ...this.declared].filter(hasRules),
    ];
  }

  /** Asks the engine about each combination of ownership and states, and joins the answers. */
  private expand(action: ModelAction, session: Session, states: readonly State[]): Filter {
    const branch = (scope: 'own' | 'any', index: number, holding: string[]): Filter => {
      if (index === states.length) return this.decide(action, session, scope, holding);
      const [name, condition] = states[index];
      return choose(
        () => condition,
        branch(scope, index + 1, [...holding, name]),
        branch(scope, index + 1, holding),
      );
    };
    const owned = (): Filter => {
      const owner = this.ownerValue(session);
      return owner !== undefined && atPresent(compare(this.definition.ownerColumn!, '=', owner));
    };
    return choose(owned, branch('own', 0, []), branch('any', 0, []));
  }

  private decide(
    action: ModelAction,
    session: Session,
    scope: 'own' | 'any',
    states: string[],
  ): boolean {
    return this.engine.allowModel({
      session,
      model: this.definition.name,
      action,
      scope,
      states,
      safeDefaults: true,
    });
  }
}
