/** One or more roles, then a resource that ends in 1 (allow) or 0 (deny). */
export type AccessRule = readonly string[];

export const MODEL_ACTIONS = [
  'create',
  'list',
  'read',
  'update',
  'delete',
  'undelete',
  'chown',
  'erase',
  'propose',
  'approve',
] as const;
export type ModelAction = (typeof MODEL_ACTIONS)[number];

const HTTP_METHODS = ['get', 'post', 'put', 'patch', 'delete', 'options'];
const NAME = /^[A-Za-z_$][\w$-]*$/;

export interface ParsedRule {
  source: AccessRule;
  roles: readonly string[];
  /** In the one spelling that decisions look up. */
  resource: string;
  allow: boolean;
  /** What the rule names, so that an application can check that it exists. */
  names: { model?: string; action?: string; state?: string; module?: string; method?: string };
}

type Resource = Pick<ParsedRule, 'resource' | 'names'>;

export class AccessRuleError extends Error {
  override readonly name = 'AccessRuleError';

  constructor(rule: unknown, reason: string) {
    super(`Access rule ${JSON.stringify(rule)} ${reason}`);
  }
}

/** `mail` and `mailModule` name the same module. */
export function moduleKey(name: string): string {
  return name.length > 6 && name.endsWith('Module') ? name.slice(0, -6) : name;
}

/** Lower-case, decoded segments. A trailing slash is the segment `index`. */
export function pathSegments(path: string): string[] {
  const segments = path.split('/').filter(Boolean);
  if (path.endsWith('/')) segments.push('index');
  return segments.map((segment) => {
    try {
      return decodeURIComponent(segment).toLowerCase();
    } catch {
      return segment.toLowerCase();
    }
  });
}

function modelResource(parts: string[]): Resource | string {
  const [model, action, ...rest] = parts;
  if (!parts.every((part) => NAME.test(part))) return 'has an empty or malformed part.';
  if (action !== undefined && !(MODEL_ACTIONS as readonly string[]).includes(action)) {
    return `names the unknown action "${action}". The actions are ${MODEL_ACTIONS.join(', ')}.`;
  }
  if (action === 'create' && rest.length > 0) return 'gives create a scope or state; it has none.';
  const scoped = rest.length <= 2 && ['own', 'any'].includes(rest.at(-1) ?? '');
  if (action !== undefined && action !== 'create' && !scoped) {
    return `must have the form model:<name>:${action}[:<state>]:<own|any>:<0|1>.`;
  }
  const state = rest.length === 2 ? rest[0] : undefined;
  return { resource: ['model', ...parts].join(':'), names: { model, action, state } };
}

function moduleResource(parts: string[]): Resource | string {
  if (parts.length > 2 || !parts.every((part) => NAME.test(part))) {
    return 'must have the form module[:<name>[:<method>]]:<0|1>.';
  }
  const [module, method] = parts;
  const keys = parts.map((part, index) => (index === 0 ? moduleKey(part) : part));
  return { resource: ['module', ...keys].join(':'), names: { module, method } };
}

function routeResource(parts: string[]): Resource | string {
  if (parts.length === 0) return { resource: 'route', names: {} };
  const text = parts.join(':');
  const [, path, method] = /^(.*?)(?::([a-z]+))?$/i.exec(text) ?? [];
  const known = HTTP_METHODS.includes(method?.toLowerCase());
  // In "/article/:id" the last part is a parameter, and in "/article/:post" a method.
  const whole = known ? path : text;
  if (!whole.startsWith('/') || /[^/]:|[\s?*]/.test(whole)) {
    return `must have the form route[:/<path>[:<${HTTP_METHODS.join('|')}>]]:<0|1>.`;
  }
  if (whole.includes('/:')) return 'has a route parameter. Rules name literal paths.';
  const suffix = known ? `:${method.toLowerCase()}` : '';
  return { resource: `route:/${pathSegments(whole).join('/')}${suffix}`, names: {} };
}

const PARSERS = new Map([
  ['model', modelResource],
  ['module', moduleResource],
  ['route', routeResource],
]);

export function parseRule(source: AccessRule): ParsedRule {
  const wellFormed = (part: unknown): boolean => typeof part === 'string' && part !== '';
  if (!Array.isArray(source) || source.length < 2 || !source.every(wellFormed)) {
    throw new AccessRuleError(source, 'must be an array of one or more roles and a rule.');
  }
  const roles = (source as AccessRule).slice(0, -1);
  const [type, ...parts] = (source as AccessRule).at(-1)!.split(':');
  const flag = parts.pop();
  const parse = PARSERS.get(type);
  if (!parse) throw new AccessRuleError(source, 'must start with model, module or route.');
  if (flag !== '0' && flag !== '1') {
    throw new AccessRuleError(source, 'must end in :1 (allow) or :0 (deny).');
  }
  if (flag === '0' && roles.some((role) => role !== 'all')) {
    throw new AccessRuleError(source, 'denies a role. Deny "all", then allow the roles that may.');
  }
  const parsed = parse(parts);
  if (typeof parsed === 'string') throw new AccessRuleError(source, parsed);
  return { source, roles, allow: flag === '1', ...parsed };
}
