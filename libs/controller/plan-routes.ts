import { checkOptions, ConfigurationError, toArray, type OptionKinds } from 'nestjs-immutable/core';
import type { ModelDefinition } from 'nestjs-immutable/model';
import {
  ACTION_NAMES,
  type ActionName,
  type ActionOptions,
  type ControllerSpec,
  type CustomHandler,
  type HandlerOptions,
  type HttpMethod,
  type Roles,
} from './controller-spec.js';
import { GeneratedRoutes } from './generated-routes.js';
import { checkInput } from './input/mapped-input.js';
import { checkVerb, onlyAdds, pathEntries } from './path-entries.js';
import { idleOptions, surprisesOf } from './spec-warnings.js';
import {
  byBreadth,
  shapeOf,
  yieldsToApp,
  type BoundController,
  type Handler,
  type Route,
} from './route.js';

const HANDLER_OPTIONS: OptionKinds<HandlerOptions> = {
  role: ['string', 'array'],
  before: 'function',
  method: 'function',
  after: 'function',
  decorators: 'array',
  json: 'boolean',
  template: 'string',
  links: 'array',
};
const ACTION_OPTIONS: OptionKinds<ActionOptions> = {
  ...HANDLER_OPTIONS,
  query: 'object',
  fields: 'array',
  relations: 'object',
  forms: 'array',
};
const CUSTOM_OPTIONS: OptionKinds<CustomHandler> = {
  ...HANDLER_OPTIONS,
  input: 'object',
  methodName: 'string',
  schema: 'object',
  cache: ['boolean', 'object'],
};
const SPEC_OPTIONS: OptionKinds<ControllerSpec> = {
  ...(Object.fromEntries(ACTION_NAMES.map((name) => [name, ['boolean', 'object']])) as Record<
    ActionName,
    ['boolean', 'object']
  >),
  model: ['function', 'object'],
  name: 'string',
  path: 'string',
  defaultRole: ['string', 'array'],
  decorators: 'array',
  with: 'array',
  current: 'boolean',
  changeSets: 'boolean',
  hidden: 'array',
  readOnly: 'array',
  paths: 'object',
  json: 'boolean',
  links: 'array',
};

export function camelCase(text: string): string {
  const words = text.match(/[A-Za-z][A-Za-z0-9]*/g) ?? [];
  return words
    .map((word, index) => (index === 0 ? word : word[0].toUpperCase() + word.slice(1)))
    .join('');
}

export function kebabCase(name: string): string {
  return name
    .replace(/([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3-$2$4')
    .replaceAll('_', '-')
    .toLowerCase();
}

export function customRoute(
  owner: string,
  httpMethod: HttpMethod,
  path: string,
  given: readonly CustomHandler[],
  defaultRole: Roles = 'all',
): Route {
  const label = `${owner} (${httpMethod} ${path})`;
  checkVerb(label, httpMethod);
  const handlers = given.map((options): Handler => {
    checkOptions(label, options, CUSTOM_OPTIONS);
    checkInput(label, options.input);
    const role = options.role ?? defaultRole;
    // A function written in place is named after its property.
    const ownName = /^(?:method|bound .*)?$/.test(options.method?.name ?? '')
      ? undefined
      : options.method!.name;
    const routeName = camelCase(
      `${httpMethod} ${path} ${given.length > 1 ? toArray(role).join(' ') : ''}`,
    );
    return { methodName: options.methodName ?? ownName ?? routeName, role, options };
  });
  if (
    handlers.length === 0 ||
    new Set(handlers.map(({ role }) => String(role))).size < handlers.length
  ) {
    throw new ConfigurationError(
      `${label} needs a handler, and a different role for each of several.`,
    );
  }
  return {
    httpMethod,
    path,
    handlers: byBreadth(handlers),
  };
}

function isRivalOf({ httpMethod, path, handlers: [{ methodName }] }: Route, other: Route): boolean {
  return (
    (other.httpMethod === httpMethod && shapeOf(other.path) === shapeOf(path)) ||
    other.handlers.some((handler) => handler.methodName === methodName)
  );
}

/** A controller's routes, in the order that they are tried. A custom one replaces a generated twin. */
export function planRoutes(
  name: string,
  given: ControllerSpec,
  definition: ModelDefinition | undefined,
): Pick<BoundController, 'spec' | 'routes' | 'warnings'> {
  const owner = `${name}Controller`;
  checkOptions(owner, given, SPEC_OPTIONS);
  const stray =
    !definition &&
    [...ACTION_NAMES, 'with', 'current', 'changeSets', 'hidden', 'readOnly'].find(
      (key) => key in given,
    );
  if (stray)
    throw new ConfigurationError(`${owner} has the option "${stray}", which needs a model.`);
  for (const action of ACTION_NAMES) {
    const options = given[action];
    if (typeof options === 'object') checkOptions(`${owner}.${action}`, options, ACTION_OPTIONS);
  }
  const entries = pathEntries(owner, given, definition);
  // Planned as if all were custom, which checks them and names their methods.
  const asCustom = entries.map(({ httpMethod, path, handlers }) =>
    customRoute(owner, httpMethod, path, handlers, given.defaultRole),
  );
  const generated = definition && new GeneratedRoutes(owner, given, definition, entries);
  const warnings = definition ? idleOptions(owner, given) : [];
  if (given.aggregate && !generated!.hasOwnList())
    warnings.push(
      `${owner} has no aggregate route: it follows list, which is removed or replaced.`,
    );
  const custom = entries.flatMap((entry, index): Route | Route[] => {
    const twin = entry.handlers.some(onlyAdds) && entry.twin && generated!.routeOf(entry.twin);
    const handlers = asCustom[index].handlers.filter(({ options }) => !(twin && onlyAdds(options)));
    if (definition) warnings.push(...surprisesOf(owner, given, entry, !!twin));
    if (!twin) return asCustom[index];
    if (handlers.length === 0) return [];
    return { ...twin, handlers: byBreadth([...handlers, ...twin.handlers]) };
  });
  const isReplaced = (route: Route): boolean =>
    custom.some((c) => c.httpMethod === route.httpMethod && c.path === route.path) ||
    (yieldsToApp(route.handlers[0], given) && custom.some((c) => isRivalOf(route, c)));
  const routes = [...custom, ...(generated?.all ?? []).filter((route) => !isReplaced(route))];
  return {
    spec: generated?.spec ?? given,
    routes: routes.toSorted((a, b) => Number(/[:*]/.test(a.path)) - Number(/[:*]/.test(b.path))),
    warnings,
  };
}
