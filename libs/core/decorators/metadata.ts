import type { Class } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';
import type { MethodFunction, MethodOptions, ModuleOptions } from '../options.js';
import type { BindType } from '../registry/binds.js';
import type { MethodRef } from '../registry/module-types.js';
import type { MethodInternals } from '../registry/registered-method.js';
import type { Runtime } from '../runtime.js';

export interface MethodMetadata {
  options?: MethodOptions;
  binds: { type: BindType; target: MethodRef }[];
  /** The function as it was written, before direct calls were routed through the registry. */
  body?: MethodFunction;
}

export interface ModuleMetadata {
  /** The registry name, with its postfix. */
  name: string;
  options: ModuleOptions;
  methods: ReadonlyMap<string, MethodMetadata>;
  /** Lets a kind of module, such as a service, add to each method. */
  internals?: (methodName: string) => MethodInternals;
  /** Lets a kind of module finish its registration. */
  registered?: (runtime: Runtime) => void;
}

type Methods = Map<string, MethodMetadata>;

export const MODULE_METADATA = 'immutable:module';
const TARGET_METADATA = 'immutable:target';
const METHODS_METADATA = 'immutable:methods';

/** The decorated methods of a class, the inherited ones included. */
export function methodsOf(prototype: object): Methods {
  let methods = Reflect.getOwnMetadata(METHODS_METADATA, prototype) as Methods | undefined;
  if (!methods) {
    const inherited = (Reflect.getMetadata(METHODS_METADATA, prototype) ?? []) as Methods;
    methods = new Map([...inherited].map(([key, m]) => [key, { ...m, binds: [...m.binds] }]));
    Reflect.defineMetadata(METHODS_METADATA, methods, prototype);
  }
  return methods;
}

/** Marks a method as a registry method, and returns its metadata to add to. */
export function markMethod(prototype: object, key: string | symbol): MethodMetadata {
  if (typeof prototype === 'function' || typeof key !== 'string') {
    throw new ConfigurationError(`${String(key)} must be an instance method with a plain name.`);
  }
  const methods = methodsOf(prototype);
  if (!methods.has(key)) methods.set(key, { binds: [] });
  return methods.get(key)!;
}

export function hasMarkedMethods(type: Class): boolean {
  return Reflect.hasMetadata(METHODS_METADATA, (type.prototype as object | undefined) ?? type);
}

export function moduleMetadata(type: object): ModuleMetadata | undefined {
  return Reflect.getMetadata(MODULE_METADATA, type) as ModuleMetadata | undefined;
}

export function moduleNameOf(type: Class | undefined): string {
  const metadata = type && moduleMetadata(type);
  if (metadata) return metadata.name;
  throw new ConfigurationError(
    type
      ? `${type.name} is not a registry module. Decorate it with @ImmutableModule().`
      : 'A class is undefined here, probably through a circular import. Name it by signature.',
  );
}

/** Lets binds name a module by something that is not its class, such as a model. */
export function nameTarget(owner: object, moduleName: string): void {
  Reflect.defineMetadata(TARGET_METADATA, moduleName, owner);
}

export function signatureOf<T>(ref: MethodRef<T>): string {
  if (typeof ref === 'string') return ref;
  const [owner, method] = ref;
  const named =
    owner &&
    !moduleMetadata(owner) &&
    (Reflect.getOwnMetadata(TARGET_METADATA, owner) as string | undefined);
  return `${named || moduleNameOf(owner as Class)}.${method}`;
}
