import type { CacheRule } from '../cache/cache-key.js';
import type { Class, Untyped } from '../data/plain-data.js';
import type { ImmutableAI } from '../facade/immutable-ai.js';
import type { MethodFunction, MethodMeta, MethodOptions } from '../options.js';
import type { Session, SessionInput } from '../session.js';
import type { BindType } from './binds.js';

type AnyFunction = (...args: Untyped[]) => unknown;

/** The caller need not pass the session that the method receives. */
type CallerArgs<A> = unknown extends A
  ? [args?: Untyped]
  : {} extends Omit<A, 'session'>
    ? [args?: Omit<A, 'session'> & { session?: SessionInput }]
    : [args: Omit<A, 'session'> & { session?: SessionInput }];

export type Called<F> = F extends (...args: infer P) => infer R
  ? ((
      ...args: P extends [] ? [args?: { session?: SessionInput }] : CallerArgs<NonNullable<P[0]>>
    ) => Promise<Awaited<R>>) & { readonly meta: MethodMeta }
  : never;

export type MethodName<T> = { [K in keyof T]: T[K] extends AnyFunction ? K : never }[keyof T] &
  string;

/** A module as its callers see it. */
export type ModuleOf<T> = { readonly [K in MethodName<T>]: Called<T[K]> } & { data: Untyped };

/** What a method bound after another receives. */
export interface AfterArgs<Result = Untyped, Args = Untyped> {
  /** What the target was called with. */
  args: Args;
  res: Result;
  /** The result of the first method in a chain of after-binds. */
  origRes: Untyped;
  session: Session;
}

export type PlainMethod = (this: ImmutableAI, args: Untyped) => unknown;

/** A signature such as `"mailModule.send"`, or a decorated class and one of its methods. */
export type MethodRef<T = Untyped> = string | readonly [Class<T>, MethodName<T>];

/** A registered method, or any function, which then runs as a method that has no module. */
export type Hook<T = Untyped> = MethodRef<T> | PlainMethod | MethodFunction;

/** What `core.module` returns: the module's methods, and ways to add to it. */
export type ModuleHandle<T> = ModuleOf<T> & {
  readonly meta: { readonly name: string; data: Untyped; readonly dataId?: string };
  method<F extends PlainMethod>(name: string, body: F, options?: MethodOptions): Called<F>;
  cache(methodName: string, rule?: CacheRule): void;
} & Record<BindType, (methodName: string, hook: Hook) => void>;
