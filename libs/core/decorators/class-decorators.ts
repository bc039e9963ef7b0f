import { Inject, Injectable } from '@nestjs/common';
import type { Class } from '../data/plain-data.js';
import type { MethodFunction, ModuleOptions } from '../options.js';
import { Runtime } from '../runtime.js';
import { scheduleService } from '../services.js';
import {
  markMethod,
  methodsOf,
  MODULE_METADATA,
  moduleMetadata,
  type ModuleMetadata,
} from './metadata.js';

/** Where Nest injects the runtime, so that an instance of any scope finds its own application. */
export const RUNTIME = Symbol('immutable runtime');
export const ROUTED = Symbol('routed through the registry');

/** `Publishing` and `PublishingModule` both give `publishing`. */
export function defaultName(type: { name: string }, postfix: string): string {
  const stem = type.name.replace(new RegExp(`(?<=.)${postfix}$`), '');
  return stem.replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (capitals) => capitals.toLowerCase());
}

/** Replaces each marked method by one that calls the registry, which calls the original. */
function routeDirectCalls(prototype: Record<string, MethodFunction>, name: string): void {
  const methods = methodsOf(prototype);
  for (const [key, method] of methods) {
    const written = prototype[key];
    const body = (method.body = ROUTED in written ? method.body! : written);
    function routed(this: { [RUNTIME]?: Runtime }, args: unknown): unknown {
      const runtime = this[RUNTIME];
      // An instance made with `new`, or a call through `super`, is an ordinary method call.
      if (!runtime || moduleMetadata(this.constructor)?.methods !== methods) {
        return body.call(this, args);
      }
      return runtime.registry.method(`${name}.${key}`).call(args, { self: this });
    }
    for (const metadataKey of Reflect.getMetadataKeys(written) as unknown[]) {
      Reflect.defineMetadata(metadataKey, Reflect.getMetadata(metadataKey, written), routed);
    }
    Object.defineProperties(routed, { name: { value: key }, [ROUTED]: { value: true } });
    Object.defineProperty(prototype, key, { value: routed, writable: true, configurable: true });
  }
}

/** What every class decorator that makes a registry module does. */
export function markModule(type: Class, metadata: Omit<ModuleMetadata, 'methods'>): void {
  const prototype = type.prototype as Record<string, MethodFunction>;
  if (!Reflect.hasOwnMetadata('__injectable__', type)) Injectable()(type);
  Inject(Runtime)(prototype, RUNTIME);
  routeDirectCalls(prototype, metadata.name);
  Reflect.defineMetadata(MODULE_METADATA, { ...metadata, methods: methodsOf(prototype) }, type);
}

/** Registers the class as the module `<name>Module`. The name defaults to the class's. */
export function ImmutableModule(name?: string, options: ModuleOptions = {}): (type: Class) => void {
  return (type) =>
    markModule(type, { name: `${name ?? defaultName(type, 'Module')}Module`, options });
}

export interface ServiceOptions extends ModuleOptions {
  /** Seconds from the end of one `initialize` to the start of the next. */
  reinitializeInterval?: number;
}

/** Registers the class as `<name>Service`, whose data is what its `initialize` returns. */
export function ImmutableService(
  name?: string,
  { reinitializeInterval, ...options }: ServiceOptions = {},
): (type: Class<{ initialize(args: never): unknown }>) => void {
  return (type) => {
    const moduleName = `${name ?? defaultName(type, 'Service')}Service`;
    if ('initialize' in type.prototype) markMethod(type.prototype as object, 'initialize');
    markModule(type, {
      name: moduleName,
      options,
      registered: (runtime) => scheduleService(runtime, moduleName, reinitializeInterval),
    });
  };
}
