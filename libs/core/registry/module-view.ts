import type { PlainObject } from '../data/plain-data.js';
import type { Session } from '../session.js';
import type { Registry } from './registry.js';

/** Names that Nest, promises, loggers and test runners try on any object they are handed. */
const PROBES = new Set([
  ...Object.getOwnPropertyNames(Object.prototype),
  'then',
  'toJSON',
  'asymmetricMatch',
  'nodeType',
  '$$typeof',
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
]);

export function isProbe(key: string | symbol): key is symbol {
  return typeof key === 'symbol' || PROBES.has(key);
}

function metaOf(registry: Registry, name: string): PlainObject {
  return {
    name,
    get data(): unknown {
      return registry.module(name).data;
    },
    set data(data: unknown) {
      registry.module(name).data = data;
    },
    get dataId(): string | undefined {
      return registry.module(name).dataId;
    },
  };
}

/**
 * A module's methods as functions, its `data` and its `meta`. Each name is looked up when it is used, so a
 * view may be made before its module exists, and stored.
 */
export function moduleView(
  registry: Registry,
  moduleName: string,
  session?: () => Session,
  extras: PlainObject = {},
): PlainObject {
  return new Proxy<PlainObject>(
    {},
    {
      get(blank, key) {
        if (key === 'data') return registry.module(moduleName).data;
        if (key === 'meta') return metaOf(registry, moduleName);
        const method = registry.modules.get(moduleName)?.methods.get(key as string);
        if (method && !session) return method.callable;
        if (!method && isProbe(key)) return Reflect.get(blank, key) as unknown;
        if (!method && key in extras) return extras[key as string];
        const signature = `${moduleName}.${key as string}`;
        const call = async (args: unknown): Promise<unknown> =>
          registry.method(signature).call(args, { session: session?.() });
        return Object.assign(call, { meta: { signature, moduleName, methodName: key } });
      },
      set(_blank, key, data) {
        if (key === 'data') registry.module(moduleName).data = data;
        return key === 'data';
      },
    },
  );
}
