import type { Observable } from 'rxjs';
import type { CacheRule } from './cache/cache-key.js';
import { mapValues, type Untyped } from './data/plain-data.js';
import { signatureOf } from './decorators/metadata.js';
import { ConfigurationError } from './errors.js';
import { addNamespace, moduleNamespace } from './facade/namespaces.js';
import { GlobalOptions } from './global-options.js';
import type { LogClient, LogEntry } from './log/call-log.js';
import type { MethodFunction, MethodMeta, MethodOptions, ModuleOptions } from './options.js';
import type { BindType } from './registry/binds.js';
import { loggedFunction, type LoggedFunction } from './registry/logged-function.js';
import type {
  Called,
  Hook,
  MethodRef,
  ModuleHandle,
  PlainMethod,
} from './registry/module-types.js';
import { moduleView } from './registry/module-view.js';
import { RegisteredMethod } from './registry/registered-method.js';
import type { Runtime } from './runtime.js';
import { defineService, type ServiceSpec } from './services.js';

/** A method with what is bound to it, for inspection. */
export interface MethodDescription extends MethodMeta {
  binds: { type: BindType; hook: string }[];
  cache?: CacheRule;
}

const BIND_TYPES = [
  'before',
  'beforeDetach',
  'with',
  'withDetach',
  'after',
  'afterDetach',
] as const;

/** The registry of one application: its modules, their methods, and the binds between them. */
export class ImmutableCore extends GlobalOptions {
  /** @internal */
  constructor(runtime: Runtime, options: ModuleOptions = {}) {
    super(runtime);
    this.setDefaults(options);
  }

  /** Every log record, as it happens. */
  get logs(): Observable<LogEntry> {
    return this.runtime.log.entries;
  }

  /** Defines a module. With only a name, it returns the one that exists. */
  module<T extends Record<string, PlainMethod> = Record<string, PlainMethod>>(
    name: string,
    methods?: T,
    options?: ModuleOptions,
  ): ModuleHandle<T> {
    const { registry } = this.runtime;
    const module = methods ? registry.defineModule(name, options) : registry.module(name);
    mapValues(methods ?? {}, (body: PlainMethod, key) => registry.defineMethod(module, key, body));

    const binders = BIND_TYPES.map((type) => [
      type,
      (method: string, hook: Hook) => this.bind(type, `${name}.${method}`, hook),
    ]);
    return moduleView(registry, name, undefined, {
      ...(Object.fromEntries(binders) as object),
      method: (method: string, body: PlainMethod, methodOptions?: MethodOptions) =>
        this.method(`${name}.${method}`, body, methodOptions),
      cache: (method: string, rule?: CacheRule) => this.cache(`${name}.${method}`, rule),
    }) as ModuleHandle<T>;
  }

  /** Adds a method to a module. With only a signature, it returns the one that exists. */
  method<F extends PlainMethod = PlainMethod>(
    signature: string,
    body?: F,
    options?: MethodOptions,
  ): Called<F> {
    const { registry } = this.runtime;
    if (body === undefined) return registry.method(signature).callable as Called<F>;
    const [moduleName, methodName, ...rest] = signature.split('.');
    if (!methodName || rest.length > 0) {
      throw new ConfigurationError(`"${signature}" is not of the form "moduleName.methodName".`);
    }
    const module = registry.module(moduleName);
    return registry.defineMethod(module, methodName, body, options).callable as Called<F>;
  }

  /** Wraps an ordinary function so that its calls are logged. */
  function<F extends (...args: Untyped[]) => unknown>(
    name: string,
    body: F,
    options: { logClient?: LogClient } = {},
  ): LoggedFunction<F> {
    return loggedFunction(this.runtime, name, body, options.logClient);
  }

  /** Defines the module `<name>Service`, whose data is what `initialize` returns. */
  service(spec: ServiceSpec): void {
    defineService(this.runtime, spec);
  }

  hasModule(name: string): boolean {
    return this.runtime.registry.modules.has(name);
  }

  hasMethod(signature: string): boolean {
    return this.runtime.registry.methods.has(signature);
  }

  getData<T = Untyped>(moduleName: string): T {
    return this.runtime.registry.module(moduleName).data as T;
  }

  setData(moduleName: string, data: unknown): void {
    this.runtime.registry.module(moduleName).data = data;
  }

  before<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('before', target, hook);
  }

  beforeDetach<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('beforeDetach', target, hook);
  }

  with<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('with', target, hook);
  }

  withDetach<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('withDetach', target, hook);
  }

  after<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('after', target, hook);
  }

  afterDetach<T, U>(target: MethodRef<T>, hook: Hook<U>): void {
    this.bind('afterDetach', target, hook);
  }

  cache<T>(target: MethodRef<T>, rule: CacheRule = {}): void {
    this.runtime.registry.cache(signatureOf(target), rule);
  }

  /** Makes `ai.<alias>.foo` stand for the module `foo<postfix>`. */
  localNamespace(alias: string, postfix: string): void {
    if (typeof postfix !== 'string' || postfix === '') {
      throw new ConfigurationError(`Namespace "${alias}" needs a postfix.`);
    }
    addNamespace(this.runtime, alias, moduleNamespace(this.runtime, postfix));
  }

  describe(): MethodDescription[] {
    const { methods, binds } = this.runtime.registry;
    return [...methods.values()].map(({ meta, cache }) => ({
      ...meta,
      binds: binds.all
        .filter((bind) => bind.target === meta.signature)
        .map(({ type, hook, label }) => ({ type, hook: typeof hook === 'string' ? hook : label })),
      cache: cache?.rule,
    }));
  }

  /** Resolves when no detached work is running. */
  settled(): Promise<void> {
    return this.runtime.detached.settled();
  }

  /** Forgets every module, bind and cache rule, and restores the default options. */
  reset(): void {
    this.runtime.registry.clear();
    this.setDefaults({});
  }

  private bind<T, U>(type: BindType, targetRef: MethodRef<T>, given: Hook<U>): void {
    const { registry } = this.runtime;
    const target = signatureOf(targetRef);
    const named =
      typeof given === 'function'
        ? (given as { meta?: MethodMeta }).meta?.signature
        : signatureOf(given);
    if (named) return registry.bind({ type, target, hook: named, label: named });

    const body = given as MethodFunction;
    const methodName = `${body.name || type}#${registry.binds.all.length + 1}`;
    const meta = { signature: `bind.${methodName}`, moduleName: 'bind', methodName };
    const hook = new RegisteredMethod(this.runtime, meta, body, registry.defaults);
    registry.bind({ type, target, hook, label: `function ${methodName}` });
  }
}
