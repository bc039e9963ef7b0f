import { Injectable } from '@nestjs/common';
import { ContextIdFactory, DiscoveryService, ModuleRef } from '@nestjs/core';
import type { Frame } from '../call-context.js';
import type { Class } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';
import { attachScope } from '../request/request-scope.js';
import { Runtime } from '../runtime.js';
import { ROUTED, RUNTIME } from './class-decorators.js';
import { hasMarkedMethods, moduleMetadata, signatureOf, type ModuleMetadata } from './metadata.js';

type Wrapper = ReturnType<DiscoveryService['getProviders']>[number];

function classOf({ metatype, inject, instance }: Wrapper): Class | undefined {
  const type: unknown = metatype && !inject ? metatype : (instance as object | null)?.constructor;
  return typeof type === 'function' ? (type as Class) : undefined;
}

/** Finds the decorated classes among the application's providers and registers them. */
@Injectable()
export class Explorer {
  constructor(
    private readonly runtime: Runtime,
    private readonly discovery: DiscoveryService,
    private readonly moduleRef: ModuleRef,
  ) {}

  registerAll(): void {
    const seen = new Set<unknown>();
    for (const wrapper of [...this.discovery.getProviders(), ...this.discovery.getControllers()]) {
      const type = classOf(wrapper);
      if (!type || wrapper.isAlias || seen.has(wrapper.instance ?? wrapper)) continue;
      seen.add(wrapper.instance ?? wrapper);
      const metadata = moduleMetadata(type);
      if (metadata) this.register(type, metadata, wrapper);
      else if (hasMarkedMethods(type)) {
        throw new ConfigurationError(`${type.name} has registry methods. Add @ImmutableModule().`);
      }
    }
  }

  private register(type: Class, metadata: ModuleMetadata, wrapper: Wrapper): void {
    const { registry } = this.runtime;
    const instance = this.instanceFinder(wrapper);
    const requestScoped = !wrapper.isDependencyTreeStatic();
    const module = registry.defineModule(metadata.name, metadata.options);
    for (const [name, { body, options, binds }] of metadata.methods) {
      if (!(ROUTED in type.prototype[name])) {
        throw new ConfigurationError(`${type.name} overrides ${name}. Add @ImmutableModule().`);
      }
      const internals = { ...metadata.internals?.(name), instance, requestScoped };
      const { signature } = registry.defineMethod(module, name, body!, options, internals).meta;
      for (const bind of binds) {
        const target = signatureOf(bind.target);
        registry.bind({ type: bind.type, target, hook: signature, label: `${type.name}.${name}` });
      }
    }
    metadata.registered?.(this.runtime);
  }

  private instanceFinder(wrapper: Wrapper): (frame: Frame) => unknown {
    if (wrapper.isDependencyTreeStatic() && !wrapper.isTransient) {
      // Nest injects no properties into what a factory or a value provides.
      const instance = Object.defineProperty(wrapper.instance as object, RUNTIME, {
        value: this.runtime,
        enumerable: false,
      });
      return () => instance;
    }
    return ({ scope }) => {
      if (!scope.contextId) {
        const request = scope.request ?? attachScope({}, scope);
        scope.contextId = ContextIdFactory.getByRequest(request);
        this.moduleRef.registerRequestByContextId(request, scope.contextId);
      }
      return this.moduleRef.resolve(wrapper.token as Class, scope.contextId, { strict: false });
    };
  }
}
