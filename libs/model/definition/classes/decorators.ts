import { ConfigurationError, type Class, type Untyped } from 'nestjs-immutable/core';
import { ModelDefinition } from '../model-definition.js';
import type { ColumnType, ModelOptions } from '../spec.js';
import { defineClass } from './define-class.js';
import { markDecorator, type IndexedOptions } from './marks.js';

/** A model class, or what `defineModel` returned. */
export type ModelRef = Class | ModelDefinition;

const MODEL_METADATA = 'immutable:model';
const definitions = new WeakMap<Class, ModelDefinition>();

/** Makes the class a model. Its name defaults to the class's: `BlogPost` is `blogPost`. */
export function ImmutableModel(options: ModelOptions | string = {}): (type: Class) => void {
  const named = typeof options === 'string' ? { name: options } : options;
  return (type) => Reflect.defineMetadata(MODEL_METADATA, named, type);
}

/** Copies the property into a column, so that queries can filter and sort by it. */
export function Indexed(options: IndexedOptions | ColumnType = {}): PropertyDecorator {
  return markDecorator('column', typeof options === 'string' ? { type: options } : options);
}

/** `search` finds the words in this property. */
export const Searchable = (): PropertyDecorator => markDecorator('searchable');
/** No client sees this property, filters on it or sorts by it, and no log holds it. */
export const Hidden = (): PropertyDecorator => markDecorator('hidden');
/** No client writes this property. */
export const ReadOnly = (): PropertyDecorator => markDecorator('readOnly');
/** This property is stored encrypted, and `erase` destroys it in every revision. */
export const Personal = (): PropertyDecorator => markDecorator('personal');

export function isModelRef(value: unknown): value is ModelRef {
  return value instanceof ModelDefinition || typeof value === 'function';
}

export function definitionOf(model: ModelRef): ModelDefinition {
  if (model instanceof ModelDefinition) return model;
  const options: Untyped =
    typeof model === 'function' && Reflect.getOwnMetadata(MODEL_METADATA, model);
  if (!options) {
    throw new ConfigurationError(
      `${(model as Class | undefined)?.name ?? 'This'} is not a model. ` +
        'Decorate a class with @ImmutableModel(), or pass a spec through defineModel().',
    );
  }
  if (!definitions.has(model)) definitions.set(model, defineClass(model, options as ModelOptions));
  return definitions.get(model)!;
}
