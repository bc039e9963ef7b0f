import { hashValue } from '../data/canonical-json.js';
import { getPath, pathKeys, withPath } from '../data/path.js';
import type { Untyped } from '../data/plain-data.js';
import type { MethodMeta } from '../options.js';
import type { CallArgs } from '../registry/registered-method.js';
import { isSystem } from '../session.js';
import type { CacheClient } from './cache-client.js';
import { SessionWatch } from './session-watch.js';

export interface CacheRule {
  cacheClient?: CacheClient;
  /** Seconds. By default an entry does not expire. */
  expire?: number;
  /** The paths in the args that make the key. By default all args but the session do. */
  keyParams?: readonly string[];
  keyMethod?: (args: Untyped, meta: MethodMeta) => string;
  /** Keeps a result for each account or session. Without it, only impersonal results are kept. */
  per?: 'account' | 'session';
}

export interface CacheKey {
  key: string;
  /** Whether two callers with this key are sure to agree on this property of their sessions. */
  covers: (property: string | symbol) => boolean;
}

/** JSON would give every Map, Set or function the same key, and so the same result. */
function keyable(_key: string, value: unknown): unknown {
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind === 'Map' || kind === 'Set') return { [`$${kind}`]: [...(value as Set<unknown>)] };
  if (kind === 'BigInt' || kind === 'RegExp') return { [`$${kind}`]: `${value as bigint}` };
  if (typeof value === 'function' || kind === 'Promise') {
    throw new TypeError(`A ${kind} cannot be part of a cache key. Set keyParams.`);
  }
  return value;
}

function sharedKey(rule: CacheRule, meta: MethodMeta, args: CallArgs): string {
  if (rule.keyMethod) {
    const key: unknown = rule.keyMethod(args, meta);
    if (typeof key === 'string' && key !== '') return key;
    throw new TypeError(`The keyMethod of ${meta.signature} must return a string.`);
  }
  const chosen = rule.keyParams?.reduce((picked, path) => {
    const value = getPath(args, path);
    return value === undefined ? picked : withPath(picked, pathKeys(path), value);
  }, {}) ?? { ...args, session: undefined };
  return hashValue({ args: JSON.parse(JSON.stringify(chosen, keyable)), method: meta.signature });
}

export function cacheKey(rule: CacheRule, meta: MethodMeta, args: CallArgs): CacheKey {
  const { session } = args;
  const watch = new SessionWatch(session);
  const shared = sharedKey(rule, meta, { ...args, session: watch.observe(session) });
  if (!rule.per) return { key: shared, covers: (property) => watch.read.has(property) };

  const unkeyed = rule.per === 'account' ? ['requestId', 'sessionId'] : ['requestId'];
  // Object.keys would touch the unkeyed properties too, and an enclosing watch would note them.
  const keyed = Object.getOwnPropertyNames(session).filter(
    (property) => !unkeyed.includes(property),
  );
  const caller = Object.fromEntries(keyed.map((property) => [property, session[property]]));
  return {
    key: hashValue({ caller, shared, system: isSystem(session) }),
    covers: (property) => !unkeyed.includes(property as string) || watch.read.has(property),
  };
}
