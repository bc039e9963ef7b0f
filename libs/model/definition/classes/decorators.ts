import {
  checkOptions,
  ConfigurationError,
  defaultName,
  nameTarget,
  type Class,
  type Untyped,
} from 'nestjs-immutable/core';
import { ModelDefinition } from '../model-definition.js';
import type { ColumnType, ModelOptions, RelationSpec } from '../spec.js';
import { defineClass } from './define-class.js';
import { markDecorator, type IndexedOptions } from './marks.js';

/** A model class, or what `defineModel` returned. */
export type ModelRef = Class | ModelDefinition;

const MODEL_METADATA = 'immutable:model';
const definitions = new WeakMap<Class, ModelDefinition>();

/** Makes the class a model. Its name defaults to the class's: `BlogPost` is `blogPost`. */
export function ImmutableModel(options: ModelOptions | string = {}): (type: Class) => void {
  const named = typeof options === 'string' ? { name: options } : options;
  return (type) => {
    Reflect.defineMetadata(MODEL_METADATA, named, type);
    nameTarget(type, `${named.name ?? defaultName(type, '')}Model`);
  };
}

/** Copies the property into a column, so that queries can filter and sort by it. */
export function Indexed(options: IndexedOptions | ColumnType = {}): PropertyDecorator {
  return markDecorator('column', {
    column: typeof options === 'string' ? { type: options } : options,
  });
}

export interface ReferenceOptions extends Pick<RelationSpec, 'onDelete' | 'inverse'> {
  /** The relation's name. By default the property's, less `OriginalId` or `Id`. */
  name?: string;
  /** One live record at most may point at each. */
  unique?: boolean;
}

/** The property holds the id of a live record of that model, which by default cannot be deleted meanwhile. */
export function Reference(
  model: () => ModelRef,
  options: ReferenceOptions = {},
): PropertyDecorator {
  checkOptions('@Reference', options, {
    onDelete: 'string',
    inverse: 'string',
    name: 'string',
    unique: 'boolean',
  });
  const { unique, onDelete = 'restrict', ...rest } = options;
  return markDecorator('column', {
    column: { type: 'id', unique },
    relation: { ...rest, model, onDelete },
  });
}

/** `search` finds the words in this property. With `fold`, whatever their accents, and by prefix. */
export function Searchable(options: { fold?: boolean } = {}): PropertyDecorator {
  checkOptions('@Searchable', options, { fold: 'boolean' });
  return markDecorator('searchable', options);
}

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
