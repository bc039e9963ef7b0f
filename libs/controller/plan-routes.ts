import { checkOptions, ConfigurationError, toArray, type OptionKinds } from 'nestjs-immutable/core';
import type { ModelDefinition } from 'nestjs-immutable/model';
import { ACTIONS } from './actions/all-actions.js';
import {
  ACTION_NAMES,
  HTTP_METHODS,
  type ActionName,
  type ActionOptions,
  type ControllerSpec,
  type CustomHandler,
  type HandlerOptions,
  type HttpMethod,
  type Roles,
} from './controller-spec.js';
import { checkInput } from './input/mapped-input.js';
import type { Handler, Route } from './route.js';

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

/** Whether the route that this one follows is guarded by something that cannot be carried over. */
function wouldBypass(name: ActionName, spec: ControllerSpec): boolean {
  const leader = ACTIONS[name].follows?.[0];
  if (!leader) return false;
  const { httpMethod, path, writes } = ACTIONS[leader];
  const options = spec[leader];
  if (options === false || spec.paths?.[path]?.[httpMethod]) return true;
  const { method, before, after, query, fields } =
    typeof options === 'object' ? options : ({} as ActionOptions);
  const narrowsReading = after ?? query?.view ?? (leader === 'read' && query?.where);
  return (
    Boolean(method ?? before) ||
    (!writes && Boolean(narrowsReading)) ||
    (name === 'diff' && !!fields)
  );
}

function generatedRoutes(
  owner: string,
  spec: ControllerSpec,
  definition: ModelDefinition,
): Route[] {
  return ACTION_NAMES.flatMap((name): Route[] => {
    const { httpMethod, path, writes, appliesTo, follows } = ACTIONS[name];
    const followed = follows && spec[follows[0]];
    const given = spec[name];
    const applies = appliesTo?.(definition) ?? true;
    if (given && !applies && !name.endsWith('link')) {
      throw new ConfigurationError(
        `${owner} has options for ${name}, a route that model ${definition.name} cannot have.`,
      );
    }
    const { role, decorators, fields } =
      typeof followed === 'object' ? followed : ({} as ActionOptions);
    if (!(given ?? (applies && !wouldBypass(name, spec)))) return [];
    if (typeof given === 'object') checkOptions(`${owner}.${name}`, given, ACTION_OPTIONS);
    const options: ActionOptions = {
      role,
      decorators,
      fields,
      ...(typeof given === 'object' && given),
    };
    const defaultRole = spec.defaultRole ?? (writes ? 'authenticated' : 'all');
    return [
      {
        httpMethod,
        path,
        handlers: [{ methodName: name, action: name, options, role: options.role ?? defaultRole }],
      },
    ];
  });
}

/** A named role is tried before `authenticated` and `anonymous`, and those before `all`. */
function breadth(role: Roles): number {
  const roles = toArray(role);
  return roles.includes('all')
    ? 2
    : roles.includes('authenticated') || roles.includes('anonymous')
      ? 1
      : 0;
}

export function customRoute(
  owner: string,
  httpMethod: HttpMethod,
  path: string,
  given: readonly CustomHandler[],
  defaultRole: Roles = 'all',
): Route {
  const label = `${owner} (${httpMethod} ${path})`;
  if (!HTTP_METHODS.includes(httpMethod)) {
    throw new ConfigurationError(
      `${label} must use one of the methods ${HTTP_METHODS.join(', ')}.`,
    );
  }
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
    handlers: handlers.toSorted((a, b) => breadth(a.role) - breadth(b.role)),
  };
}

/** A controller's routes, in the order that they are tried. A custom one replaces a generated twin. */
export function planRoutes(
  name: string,
  spec: ControllerSpec,
  definition: ModelDefinition | undefined,
): Route[] {
  const owner = `${name}Controller`;
  checkOptions(owner, spec, SPEC_OPTIONS);
  const stray =
    !definition && [...ACTION_NAMES, 'with', 'hidden', 'readOnly'].find((key) => key in spec);
  if (stray)
    throw new ConfigurationError(`${owner} has the option "${stray}", which needs a model.`);
  const custom = Object.entries(spec.paths ?? {}).flatMap(([path, byMethod]) =>
    Object.entries(byMethod).map(([httpMethod, handlers]) =>
      customRoute(owner, httpMethod as HttpMethod, path, toArray(handlers), spec.defaultRole),
    ),
  );
  const generated = definition ? generatedRoutes(owner, spec, definition) : [];
  const isReplaced = (route: Route): boolean =>
    custom.some((c) => c.httpMethod === route.httpMethod && c.path === route.path);
  const routes = [...custom, ...generated.filter((route) => !isReplaced(route))];
  return routes.toSorted((a, b) => Number(/[:*]/.test(a.path)) - Number(/[:*]/.test(b.path)));
}
