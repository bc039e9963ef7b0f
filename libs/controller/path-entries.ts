import {
  ConfigurationError,
  isObject,
  mapValues,
  omit,
  toArray,
  type PlainMethod,
  type Session,
} from 'nestjs-immutable/core';
import type { ModelDefinition } from 'nestjs-immutable/model';
import { ACTIONS } from './actions/all-actions.js';
import {
  ACTION_NAMES,
  HTTP_METHODS,
  type ActionName,
  type ActionOptions,
  type ControllerSpec,
  type CustomHandler,
  type HttpMethod,
  type Roles,
} from './controller-spec.js';
import { byBreadth, hasRole, shapeOf, type Handler } from './route.js';

/** One verb of one path in a spec's `paths`. */
export interface PathEntry {
  readonly httpMethod: HttpMethod;
  readonly path: string;
  readonly handlers: readonly CustomHandler[];
  /** The generated route at the same place. */
  readonly twin?: ActionName;
}

export function checkVerb(label: string, httpMethod: HttpMethod): void {
  if (HTTP_METHODS.includes(httpMethod)) return;
  throw new ConfigurationError(`${label} must use one of the methods ${HTTP_METHODS.join(', ')}.`);
}

/** Whether `paths` sets this route, or its whole path, to `false`. */
export function isRemoved({ paths = {} }: ControllerSpec, verb: HttpMethod, path: string): boolean {
  return Object.entries(paths).some(
    ([other, verbs]) =>
      shapeOf(other) === shapeOf(path) && (verbs === false || verbs[verb] === false),
  );
}

export function pathEntries(
  owner: string,
  spec: ControllerSpec,
  definition: ModelDefinition | undefined,
): PathEntry[] {
  const twinOf = (httpMethod: HttpMethod, path: string): ActionName | undefined =>
    ACTION_NAMES.find((name) => {
      const action = ACTIONS[name];
      const isThere = action.httpMethod === httpMethod && shapeOf(action.path) === shapeOf(path);
      const isWanted = name === 'blame' ? !!spec.blame : spec[name] !== false;
      return isThere && isWanted && (action.appliesTo?.(definition!) ?? true);
    });
  return Object.entries(spec.paths ?? {}).flatMap(([path, verbs]) => {
    if (verbs === false) return [];
    if (!isObject(verbs as unknown))
      throw new ConfigurationError(`Path "${path}" of ${owner} takes handlers by verb, or false.`);
    return (Object.entries(verbs) as [HttpMethod, CustomHandler | false][]).flatMap(
      ([httpMethod, given]) => {
        checkVerb(`${owner} (${httpMethod} ${path})`, httpMethod);
        if (given === false) return [];
        const twin = definition && twinOf(httpMethod, path);
        return { httpMethod, path, handlers: toArray(given), twin };
      },
    );
  });
}

/** Whether a handler does nothing of its own, and so can only mean to add to a generated route. */
export const onlyAdds = ({ method, before, template }: CustomHandler): boolean =>
  (method ?? before ?? template) === undefined;

/** Of several handlers, the one for the session's role runs its `after`. */
function afterByRole(handlers: readonly CustomHandler[]): PlainMethod | undefined {
  if (handlers.length === 1 || !handlers.some(({ after }) => after)) return handlers[0].after;
  const sorted = byBreadth(handlers);
  return function (args: { session: Session }) {
    return sorted.find(({ role = 'all' }) => hasRole(args.session, role))?.after?.call(this, args);
  };
}

/** An action's options with those of the handlers that add to it. */
export function withAdditions(
  own: ActionOptions,
  handlers: readonly CustomHandler[],
  defaultRole: Roles,
): Pick<Handler, 'options' | 'alsoAfter'> {
  const added = Object.assign({}, ...handlers) as CustomHandler;
  const places = Object.assign({}, ...handlers.map(({ input }) => input)) as CustomHandler['input'];
  const roles = handlers.flatMap(({ role }) => role ?? own.role ?? defaultRole);
  const options = {
    ...own,
    ...omit({ ...added }, ['after']),
    role: handlers.some(({ role }) => role !== undefined) ? [...new Set(roles)] : own.role,
    decorators: [own, ...handlers].flatMap(({ decorators = [] }) => decorators),
    links: [own, ...handlers].flatMap(({ links = [] }) => links),
    // Whatever the entry calls the path's parameter, the generated route calls it `id`.
    input: mapValues(places!, (some) =>
      toArray(some).map((place) => place.replace(/^params\.\w+$/, 'params.id')),
    ),
  };
  return { options, alsoAfter: toArray(afterByRole(handlers)) };
}
