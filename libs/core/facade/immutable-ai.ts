import type { Class, Untyped } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';
import type { ModuleOf } from '../registry/module-types.js';
import type { RegisteredModule } from '../registry/registered-module.js';
import type { Runtime } from '../runtime.js';
import { createSession, systemSession, type Session, type SessionInput } from '../session.js';

/** Augment this to type `ai.module.<name>`: `interface ImmutableModules { mail: Mail }`. */
export interface ImmutableModules {}
/** Augment this to type `ai.service.<name>`. */
export interface ImmutableServices {}
/** Augment this to type `ai.controller.<name>`. */
export interface ImmutableControllers {}

/** Reached by class, or by name. Names are untyped until their interface is augmented. */
export type ModuleNamespace<Known> = (<T>(type: Class<T>) => ModuleOf<T>) &
  (keyof Known extends never
    ? Record<string, Untyped>
    : { readonly [Name in keyof Known]: ModuleOf<Known[Name]> });

/** The facade's namespaces. Augment this to type one that `localNamespace` adds. */
export interface ImmutableNamespaces {
  readonly module: ModuleNamespace<ImmutableModules>;
  readonly service: ModuleNamespace<ImmutableServices>;
  readonly controller: ModuleNamespace<ImmutableControllers>;
}

/** Where a facade with a session of its own gets it. The ambient facade has none. */
export type SessionSource = (() => Session) | undefined;

const STATE = Symbol('facade state');
type Stateful = { [STATE]: { runtime: Runtime; source: SessionSource } };

// The namespaces are added to each application's own prototype at its boot.
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging
export interface ImmutableAI extends ImmutableNamespaces {}

/** The way to every module and model, with the session passed along. */
// oxlint-disable-next-line typescript/no-unsafe-declaration-merging
export abstract class ImmutableAI {
  get session(): Session {
    const { runtime, source } = facadeState(this);
    return source?.() ?? runtime.context.requireSession('ai.session');
  }

  /** The shared data of the module whose method is running. */
  get data(): Untyped {
    return runningModule(this).data;
  }

  set data(data: Untyped) {
    runningModule(this).data = data;
  }

  /** A facade that acts as another session. */
  as(input: SessionInput): ImmutableAI {
    const session = createSession(input);
    return facadeWith(facadeState(this).runtime, () => session);
  }

  /** A facade that passes every access rule. */
  system(): ImmutableAI {
    return this.as(systemSession(facadeState(this).runtime.context.frame?.scope.requestId));
  }

  /** Runs `work` as this facade's session, so that injected classes called in it have one. */
  run<T>(work: () => T): T {
    return facadeState(this).runtime.context.runAs(this.session, work);
  }
}

/** The facade as a `Scope.REQUEST` provider, fixed to its request's session. */
export abstract class RequestAI extends ImmutableAI {}

export function facadeState(ai: ImmutableAI): Stateful[typeof STATE] {
  return (ai as ImmutableAI & Stateful)[STATE];
}

function runningModule(ai: ImmutableAI): RegisteredModule {
  const { context, registry } = facadeState(ai).runtime;
  const method = context.frame?.method;
  if (method) return registry.module(method.meta.moduleName);
  throw new ConfigurationError(
    'ai.data works inside a method. Elsewhere use ai.module.<name>.data.',
  );
}

function instantiate(prototype: object, runtime: Runtime, source: SessionSource): ImmutableAI {
  return Object.create(prototype, { [STATE]: { value: { runtime, source } } }) as ImmutableAI;
}

export function createFacade(runtime: Runtime): ImmutableAI {
  return instantiate(Object.create(ImmutableAI.prototype) as object, runtime, undefined);
}

export function facadeWith(runtime: Runtime, source: () => Session): ImmutableAI {
  return instantiate(Object.getPrototypeOf(runtime.ai) as object, runtime, source);
}
