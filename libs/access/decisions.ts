import { moduleKey, pathSegments } from './rule.js';
import type { AccessSession, Decision, RuleTable } from './rule-table.js';

export interface ModelRequest {
  session: AccessSession;
  model: string;
  action: string;
  /** Whether the record is the session's own. */
  scope?: 'own' | 'any';
  /** In place of `scope`: own when it equals the session's `accessId`, or else its `accountId`. */
  accessId?: string;
  states?: readonly string[];
  /**
   * Starts from the decision that models use: with no rule on the matter, only the owner may
   * change a record or see it once deleted, and nobody may `chown`, `erase`, `propose` or
   * `approve`.
   */
  safeDefaults?: boolean;
}

export interface ModuleRequest {
  session: AccessSession;
  module: string;
  method: string;
}

export interface RouteRequest {
  session: AccessSession;
  path: string;
  method: string;
  /** How many leading segments are a global prefix or a version. Rules may leave them out. */
  prefixLength?: number;
}

/** No rule can name this resource. It lifts the default on deleted records, and no denial. */
export const SEES_DELETED = 'deleted';

const ALLOW: Decision = { allowed: true };
const DENY: Decision = { allowed: false };
const NEEDS_A_RULE = ['chown', 'erase', 'propose', 'approve'];

function safeStart(action: string, own: boolean): Decision {
  if (NEEDS_A_RULE.includes(action)) return DENY;
  return own || action === 'create' || action === 'list' || action === 'read' ? ALLOW : DENY;
}

function isOwn({ scope, accessId, session }: ModelRequest): boolean {
  if (scope !== undefined || accessId === undefined) return scope === 'own';
  return accessId === (session.accessId ?? session.accountId);
}

export function decideModel(table: RuleTable, request: ModelRequest): Decision {
  const { session, model, action, states = [], safeDefaults } = request;
  const own = isOwn(request);
  const general = ['model', `model:${model}`];
  const base = `model:${model}:${action}`;
  let decision = table.walk(safeDefaults ? safeStart(action, own) : ALLOW, general, session);
  if (action === 'create') return table.level(base, session) ?? decision;

  for (const state of states) {
    const forAny = table.level(`${base}:${state}:any`, session);
    const forOwn = table.level(`${base}:${state}:own`, session);
    const denial = [forAny, forOwn].find((said) => said?.allowed === false);
    if (forAny?.allowed) decision = forAny;
    else if (own && forOwn?.allowed) decision = forOwn;
    else if (denial) return denial;
    else if (state === 'deleted') {
      const audits = (action === 'list' || action === 'read') && table.level(SEES_DELETED, session);
      const seesDeleted =
        safeDefaults && (own || audits || table.walk(DENY, general, session).allowed);
      if (!seesDeleted) return DENY;
    }
  }

  const forAny = table.level(`${base}:any`, session);
  if (forAny?.allowed || !own) return forAny ?? decision;
  return table.level(`${base}:own`, session) ?? forAny ?? decision;
}

export function decideModule(
  table: RuleTable,
  { session, module, method }: ModuleRequest,
): Decision {
  const base = `module:${moduleKey(module)}`;
  return table.walk(ALLOW, ['module', base, `${base}:${method}`], session);
}

export function decideRoute(table: RuleTable, request: RouteRequest): Decision {
  const { session, path, prefixLength = 0 } = request;
  const given = request.method.toLowerCase();
  const method = given === 'head' ? 'get' : given;
  const segments = pathSegments(path);
  const levels = ['route'];
  for (let end = 1; end <= segments.length; end++) {
    const starts = prefixLength > 0 && end > prefixLength ? [prefixLength, 0] : [0];
    const spellings = starts.map((start) => `route:/${segments.slice(start, end).join('/')}`);
    levels.push(...spellings, ...spellings.map((level) => `${level}:${method}`));
  }
  return table.walk(ALLOW, levels, session);
}
