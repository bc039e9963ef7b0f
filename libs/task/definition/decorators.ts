import {
  ConfigurationError,
  defaultName,
  markMethod,
  markModule,
  type Class,
  type PlainObject,
} from 'nestjs-immutable/core';
import { specOf } from './step-plan.js';
import { TaskRegistry } from './task-registry.js';
import type { StepMethod, StepOptions, StepSpec, TaskOptions } from './task-spec.js';

const STEPS_METADATA = 'immutable:steps';

const stepsOf = (prototype: object): ReadonlyMap<string, StepSpec> =>
  (Reflect.getMetadata(STEPS_METADATA, prototype) as Map<string, StepSpec>) ?? new Map();

/** Makes the method a step. Steps run in the order written, those of a base class first. */
export function Step(options: StepOptions = {}): MethodDecorator {
  return (prototype, key) => {
    markMethod(prototype, key);
    const method = key as string;
    const steps = new Map(stepsOf(prototype)).set(method, { ...options, method });
    Reflect.defineMetadata(STEPS_METADATA, steps, prototype);
  };
}

function namedMethods(given: StepMethod | StepSpec | undefined): unknown[] {
  if (given === undefined) return [];
  const { method, check, error, reverse } = specOf(given);
  return [method, ...[check, error, reverse].flatMap(namedMethods)];
}

/** Registers the class as the module `<name>Task`. The name defaults to the class's. */
export function ImmutableTask(name?: string, options: TaskOptions = {}): (type: Class) => void {
  return (type) => {
    if (name !== undefined && typeof name !== 'string') {
      throw new ConfigurationError(`@ImmutableTask on ${type.name} takes a name, then options.`);
    }
    const taskName = name ?? defaultName(type, 'Task');
    const prototype = type.prototype as PlainObject;
    const decorated = [...stepsOf(prototype).values()];
    if (options.steps && decorated.length > 0) {
      throw new ConfigurationError(`${type.name} has both "steps" and @Step methods. Keep one.`);
    }
    const steps = options.steps ?? decorated;
    // A method that a step names needs no decorator of its own.
    for (const method of [steps].flat().flatMap(namedMethods)) {
      if (typeof method === 'string' && typeof prototype[method] === 'function') {
        markMethod(prototype, method);
      }
    }
    markModule(type, {
      name: `${taskName}Task`,
      options: {},
      registered: (runtime) =>
        TaskRegistry.of(runtime, type.name).add(taskName, { ...options, steps }),
    });
  };
}
