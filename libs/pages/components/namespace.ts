import type { Class, Untyped } from 'nestjs-immutable/core';
import type { ComponentInstance } from './component-instance.js';

/** Augment this to type `ai.component.<name>`: `interface ImmutableComponents { cart: Cart }`. */
export interface ImmutableComponents {}

type Method = (...args: Untyped[]) => unknown;

/** The method that gives a new instance its data. */
type Initial<T> = T extends { new: infer F extends Method }
  ? F
  : T extends { get: infer F extends Method }
    ? F
    : (args?: Untyped) => Untyped;

type ArgsOf<F extends Method> =
  Parameters<F> extends []
    ? []
    : {} extends Omit<NonNullable<Parameters<F>[0]>, 'session'>
      ? [args?: Omit<NonNullable<Parameters<F>[0]>, 'session'>]
      : [args: Omit<NonNullable<Parameters<F>[0]>, 'session'>];

export interface ComponentOf<T> {
  readonly new: (
    ...args: ArgsOf<Initial<T>>
  ) => Promise<ComponentInstance<Awaited<ReturnType<Initial<T>>>>>;
}

type ComponentNamespace = (<T>(type: Class<T>) => ComponentOf<T>) &
  (keyof ImmutableComponents extends never
    ? Record<string, ComponentOf<unknown>>
    : { readonly [Name in keyof ImmutableComponents]: ComponentOf<ImmutableComponents[Name]> });

declare module 'nestjs-immutable/core' {
  interface ImmutableNamespaces {
    readonly component: ComponentNamespace;
  }
}
