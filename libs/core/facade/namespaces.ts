import type { Class } from '../data/plain-data.js';
import { moduleNameOf } from '../decorators/metadata.js';
import { ConfigurationError } from '../errors.js';
import { isProbe, moduleView } from '../registry/module-view.js';
import type { Runtime } from '../runtime.js';
import { facadeState, type ImmutableAI, type SessionSource } from './immutable-ai.js';

/** Builds what `ai.<alias>` is for one facade. `source` is that facade's own session, if any. */
export type NamespaceFactory = (ai: ImmutableAI, source: SessionSource) => unknown;

/** How the upper libs extend the facade without the core knowing them. */
export function addNamespace(runtime: Runtime, alias: string, create: NamespaceFactory): void {
  const prototype = Object.getPrototypeOf(runtime.ai) as object;
  if (typeof alias !== 'string' || alias === '' || isProbe(alias) || alias in prototype) {
    throw new ConfigurationError(`"${alias}" cannot name a namespace: it is empty or taken.`);
  }
  Object.defineProperty(prototype, alias, {
    get(this: ImmutableAI): unknown {
      if (this === prototype) return undefined;
      const value = create(this, facadeState(this).source);
      // Configurable, or a tracing proxy around the facade could not wrap it.
      Object.defineProperty(this, alias, { value, configurable: true });
      return value;
    },
  });
}

/** Something that answers both `namespace.name` and `namespace(Class)`. */
export function lookupNamespace<Key>(find: (key: string | Key) => unknown): unknown {
  const found = new Map<string | Key, unknown>();
  const get = (key: string | Key): unknown => {
    if (!found.has(key)) found.set(key, find(key));
    return found.get(key);
  };
  // With a property of its own, Nest's tracing sees that this is more than a method, and leaves it.
  return new Proxy(Object.assign(get, { isNamespace: true }), {
    get: (target, key) => (isProbe(key) ? (Reflect.get(target, key) as unknown) : get(key)),
  });
}

export function moduleNamespace(runtime: Runtime, postfix: string): NamespaceFactory {
  return (_ai, source) =>
    lookupNamespace<Class>((key) => {
      const name = typeof key === 'string' ? key + postfix : moduleNameOf(key);
      return moduleView(runtime.registry, name, source);
    });
}
