import type { CacheRule } from '../cache/cache-key.js';
import { ConfigurationError } from '../errors.js';
import {
  inheritOptions,
  type MethodFunction,
  type MethodOptions,
  type ModuleOptions,
} from '../options.js';
import type { Runtime } from '../runtime.js';
import { didYouMean } from '../suggestion.js';
import { Binds, type Bind } from './binds.js';
import { RegisteredMethod, type MethodInternals } from './registered-method.js';
import { RegisteredModule } from './registered-module.js';

const NAME = /^[A-Za-z_$][\w$-]*$/;
/** `data` and `meta` belong to the module itself, and `then` would make it look like a promise. */
const RESERVED_METHOD_NAMES = ['data', 'meta', 'then', '__proto__'];

function checkName(kind: string, name: string): void {
  if (typeof name !== 'string' || !NAME.test(name)) {
    throw new ConfigurationError(`"${name}" is not a valid ${kind} name.`);
  }
}

function redefinition(what: string): ConfigurationError {
  return new ConfigurationError(`${what} is defined twice. Rename one, or set allowOverride.`);
}

/** The modules, methods, binds and cache rules of one application. */
export class Registry {
  readonly modules = new Map<string, RegisteredModule>();
  readonly methods = new Map<string, RegisteredMethod>();
  readonly binds = new Binds(this.methods);
  /** The options that modules defined from now on start from. */
  defaults: ModuleOptions = {};
  private readonly waitingCacheRules = new Map<string, CacheRule>();
  private verified = false;

  constructor(private readonly runtime: Runtime) {}

  module(name: string): RegisteredModule {
    const module = this.modules.get(name);
    if (module) return module;
    const hint = didYouMean(name, this.modules.keys());
    throw new ConfigurationError(`Module "${name}" does not exist.${hint}`);
  }

  method(signature: string): RegisteredMethod {
    const method = this.methods.get(signature);
    if (method) return method;
    const hint = didYouMean(signature, this.methods.keys());
    throw new ConfigurationError(`Method "${signature}" does not exist.${hint}`);
  }

  defineModule(name: string, given: ModuleOptions = {}): RegisteredModule {
    checkName('module', name);
    const options = inheritOptions(`module ${name}`, 'module', this.defaults, given);
    const previous = this.modules.get(name);
    if (previous && !options.allowOverride) throw redefinition(`Module "${name}"`);
    for (const method of previous?.methods.values() ?? []) {
      this.methods.delete(method.meta.signature);
    }
    const module = new RegisteredModule(this.runtime, name, options);
    this.modules.set(name, module);
    this.runtime.log.redactor.mark(options.secrets ?? []);
    this.invalidate();
    return module;
  }

  defineMethod(
    module: RegisteredModule,
    methodName: string,
    body: MethodFunction,
    given: MethodOptions = {},
    internals?: MethodInternals,
  ): RegisteredMethod {
    const signature = `${module.name}.${methodName}`;
    checkName('method', methodName);
    if (RESERVED_METHOD_NAMES.includes(methodName)) {
      throw new ConfigurationError(`${signature} has a reserved name. Choose another.`);
    }
    const options = inheritOptions(signature, 'method', module.options, given);
    const previous = this.methods.get(signature);
    if (previous && !previous.internals.yields && !options.allowOverride) {
      throw redefinition(`Method "${signature}"`);
    }
    const meta = Object.freeze({ signature, moduleName: module.name, methodName });
    const method = new RegisteredMethod(this.runtime, meta, body, options, internals);
    module.methods.set(methodName, method);
    this.methods.set(signature, method);
    const rule = this.waitingCacheRules.get(signature);
    if (rule && this.waitingCacheRules.delete(signature)) this.cache(signature, rule);
    this.invalidate();
    return method;
  }

  bind(bind: Bind): void {
    if (this.verified) this.binds.check(bind);
    this.binds.add(bind);
    this.invalidate();
  }

  cache(signature: string, rule: CacheRule): void {
    const method = this.verified ? this.method(signature) : this.methods.get(signature);
    const taken = method ? method.cache : this.waitingCacheRules.has(signature);
    if (taken && !(method?.options.allowOverride ?? this.defaults.allowOverride)) {
      throw redefinition(`The cache rule of "${signature}"`);
    }
    if (method) method.setCacheRule(rule);
    else this.waitingCacheRules.set(signature, rule);
  }

  /** Checks what was allowed to refer ahead during the boot, and builds every pipeline. */
  verify(): void {
    for (const bind of this.binds.all) this.binds.check(bind);
    for (const signature of this.waitingCacheRules.keys()) this.method(signature);
    for (const method of this.methods.values()) method.compile();
    this.verified = true;
  }

  clear(): void {
    this.modules.clear();
    this.methods.clear();
    this.binds.all.length = 0;
    this.waitingCacheRules.clear();
    this.defaults = {};
  }

  private invalidate(): void {
    for (const method of this.methods.values()) method.invalidate();
  }
}
