import type { Class } from '../data/plain-data.js';
import type { MethodOptions } from '../options.js';
import type { BindType } from '../registry/binds.js';
import type { MethodName, MethodRef } from '../registry/module-types.js';
import { markMethod } from './metadata.js';

/** Makes a method a registry method. Called directly or not, it then returns a promise. */
export function Method(options: MethodOptions = {}): MethodDecorator {
  return (prototype, key) => {
    markMethod(prototype, key).options = options;
  };
}

/** Takes the target as a signature, or as a class and the name of one of its methods. */
export interface BindDecorator<Phase extends 'before' | 'after' = 'before'> {
  /** Carries the type only. */
  readonly phase?: Phase;
  (signature: string): MethodDecorator;
  <T>(type: Class<T>, method: MethodName<T>): MethodDecorator;
}

function bindDecorator<Phase extends 'before' | 'after' = 'before'>(
  type: BindType,
): BindDecorator<Phase> {
  return (owner: string | object, method?: string): MethodDecorator =>
    (prototype, key) => {
      const target = (typeof owner === 'string' ? owner : [owner, method]) as MethodRef;
      markMethod(prototype, key).binds.unshift({ type, target });
    };
}

/** Runs first. What it returns is merged into the target's args; if it throws, so does the call. */
export const Before = bindDecorator('before');
/** Starts first; nothing waits for it. */
export const BeforeDetach = bindDecorator('beforeDetach');
/** Runs beside the target, on the same args. What it returns is merged into the result. */
export const With = bindDecorator('with');
/** Starts beside the target; nothing waits for it. */
export const WithDetach = bindDecorator('withDetach');
/** Runs after the target succeeded. What it returns is merged into the result. */
export const After = bindDecorator<'after'>('after');
/** Starts after the target succeeded; nothing waits for it. */
export const AfterDetach = bindDecorator<'after'>('afterDetach');
