import { ConfigurationError } from 'nestjs-immutable/core';
import type { ModelDefinition } from 'nestjs-immutable/model';
import { ACTIONS } from './actions/all-actions.js';
import {
  ACTION_NAMES,
  type ActionName,
  type ActionOptions,
  type ControllerSpec,
} from './controller-spec.js';
import { isRemoved, onlyAdds, withAdditions, type PathEntry } from './path-entries.js';
import type { Handler, Route } from './route.js';

/** The routes that a model gets, as its controller's action options and `paths` shape them. */
export class GeneratedRoutes {
  /** What `paths` removes or restricts is said here as an action option, where others look for it. */
  readonly spec: ControllerSpec;

  constructor(
    private readonly owner: string,
    given: ControllerSpec,
    private readonly definition: ModelDefinition,
    private readonly entries: readonly PathEntry[],
  ) {
    this.spec = { ...given };
    for (const name of ACTION_NAMES) {
      const { httpMethod, path, follows } = ACTIONS[name];
      const roles = this.additionsTo(name).some(({ role }) => role !== undefined);
      if (isRemoved(given, httpMethod, path)) this.spec[name] = false;
      else if (roles && !follows)
        this.spec[name] = { ...this.ownOptions(name), role: this.handlerOf(name).role };
    }
  }

  get all(): Route[] {
    return ACTION_NAMES.flatMap((name) => this.routeOf(name) ?? []);
  }

  routeOf(name: ActionName): Route | undefined {
    const { httpMethod, path, appliesTo, optional } = ACTIONS[name];
    const given = this.spec[name];
    const applies = appliesTo?.(this.definition) ?? true;
    if (given && !applies && !name.endsWith('link')) {
      throw new ConfigurationError(
        `${this.owner} has options for ${name}, a route that model ${this.definition.name} cannot have.`,
      );
    }
    if (name === 'blame' && !this.servesHistory()) return undefined;
    if (optional && !(given && this.hasOwnList())) return undefined;
    if (!(given ?? (applies && !this.wouldBypass(name)))) return undefined;
    return { httpMethod, path, handlers: [this.handlerOf(name)] };
  }

  /** Whether `list` runs the model's query, which a total has to follow. */
  hasOwnList(): boolean {
    return (
      this.spec.list !== false &&
      this.entriesAt('list').every(onlyAdds) &&
      !this.ownOptions('list').method
    );
  }

  private servesHistory(): boolean {
    return !!this.routeOf('history') && this.entriesAt('history').every(onlyAdds);
  }

  private ownOptions(name: ActionName): ActionOptions {
    const options = this.spec[name];
    return typeof options === 'object' ? options : {};
  }

  private entriesAt(name: ActionName): PathEntry['handlers'] {
    return this.entries.filter(({ twin }) => twin === name).flatMap(({ handlers }) => handlers);
  }

  private additionsTo(name: ActionName): PathEntry['handlers'] {
    return this.entriesAt(name).filter(onlyAdds);
  }

  /** Its role is left out unless the app has named one. */
  private optionsOf(name: ActionName): Pick<Handler, 'options' | 'alsoAfter'> {
    const leader = ACTIONS[name].follows?.[0];
    const { role, decorators, fields } = leader ? this.optionsOf(leader).options : {};
    const options = { role, decorators, fields, ...this.ownOptions(name) };
    const additions = this.additionsTo(name);
    if (additions.length === 0) return { options };
    return withAdditions(options, additions, this.defaultRoleOf(name));
  }

  private defaultRoleOf(name: ActionName): Handler['role'] {
    return this.spec.defaultRole ?? (ACTIONS[name].writes ? 'authenticated' : 'all');
  }

  private handlerOf(name: ActionName): Handler {
    const { options, alsoAfter } = this.optionsOf(name);
    const role = options.role ?? this.defaultRoleOf(name);
    return { methodName: options.methodName ?? name, action: name, options, role, alsoAfter };
  }

  /** Whether the route that this one follows is guarded by something that cannot be carried over. */
  private wouldBypass(name: ActionName): boolean {
    const leader = ACTIONS[name].follows?.[0];
    // Blame is worked out from what the history's own method answers.
    if (!leader || name === 'blame') return false;
    if (this.spec[leader] === false || !this.entriesAt(leader).every(onlyAdds)) return true;
    const { options, alsoAfter = [] } = this.optionsOf(leader);
    const { method, before, after = alsoAfter[0], query, fields } = options;
    const narrowsReading = after ?? query?.view ?? (leader === 'read' && query?.where);
    return (
      Boolean(method ?? before) ||
      (!ACTIONS[leader].writes && Boolean(narrowsReading)) ||
      (name === 'diff' && !!fields)
    );
  }
}
