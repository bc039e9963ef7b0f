import { Allow } from 'class-validator';
import {
  classShape,
  classTransform,
  ConfigurationError,
  defaultName,
  own,
  type Class,
  type JsonSchema,
  type PlainObject,
  type Untyped,
} from 'nestjs-immutable/core';
import { classSchema } from './data-schema.js';
import { ModelDefinition } from './model-definition.js';
import type { ColumnOptions, ColumnType, ModelOptions, Transform } from './spec.js';

/** A model class, or what `defineModel` returned. */
export type ModelRef = Class | ModelDefinition;

export interface IndexedOptions extends ColumnOptions {
  /** The column's name. By default the property's. */
  name?: string;
}

type Mark = 'hidden' | 'readOnly' | 'personal' | 'searchable';
type Field = { key: string } & ({ mark: Mark } | { column: IndexedOptions });

const MODEL_METADATA = 'immutable:model';
const FIELDS_METADATA = 'immutable:fields';
const definitions = new WeakMap<Class, ModelDefinition>();

function fieldsOf(prototype: object): Field[] {
  return (Reflect.getMetadata(FIELDS_METADATA, prototype) ?? []) as Field[];
}

function fieldDecorator(field: { mark: Mark } | { column: IndexedOptions }): PropertyDecorator {
  return (prototype, key) => {
    const fields = [...fieldsOf(prototype), { key: String(key), ...field }];
    Reflect.defineMetadata(FIELDS_METADATA, fields, prototype);
    Allow()(prototype, key);
  };
}

/** Makes the class a model. Its name defaults to the class's: `BlogPost` is `blogPost`. */
export function ImmutableModel(options: ModelOptions | string = {}): (type: Class) => void {
  const named = typeof options === 'string' ? { name: options } : options;
  return (type) => Reflect.defineMetadata(MODEL_METADATA, named, type);
}

/** Copies the property into a column, so that queries can filter and sort by it. */
export function Indexed(options: IndexedOptions | ColumnType = {}): PropertyDecorator {
  return fieldDecorator({ column: typeof options === 'string' ? { type: options } : options });
}

/** `search` finds the words in this property. */
export const Searchable = (): PropertyDecorator => fieldDecorator({ mark: 'searchable' });
/** No client sees this property, filters on it or sorts by it, and no log holds it. */
export const Hidden = (): PropertyDecorator => fieldDecorator({ mark: 'hidden' });
/** No client writes this property. */
export const ReadOnly = (): PropertyDecorator => fieldDecorator({ mark: 'readOnly' });
/** This property is stored encrypted, and `erase` destroys it in every revision. */
export const Personal = (): PropertyDecorator => fieldDecorator({ mark: 'personal' });

function columnType(type: Class, key: string, schema: JsonSchema | undefined): ColumnType {
  const reflected = Reflect.getMetadata('design:type', type.prototype, key) as Class | undefined;
  const types: Record<string, ColumnType> = {
    String: 'string',
    Boolean: 'boolean',
    Date: 'time',
    Number: schema?.type === 'integer' ? 'int' : 'number',
  };
  const found = own(types, reflected?.name ?? '');
  if (found) return found;
  throw new ConfigurationError(
    `${type.name}.${key} has no type that can be read at run time (a union, or no annotation). ` +
      `Say it: @Indexed({ type: 'string' }).`,
  );
}

/** A mark on a nested class would protect nothing, so it must not pass in silence. */
function refuseNestedMarks(type: Class, parents: readonly Class[] = []): void {
  for (const nested of classShape(type).values()) {
    if (!nested || nested === type || parents.includes(nested)) continue;
    const field = fieldsOf(nested.prototype as object).find((f) => 'mark' in f);
    if (field) {
      throw new ConfigurationError(
        `${nested.name}.${field.key} is marked, but is nested in ${type.name}. ` +
          "Mark the model's own property that holds it.",
      );
    }
    refuseNestedMarks(nested, [...parents, type]);
  }
}

function defineClass(type: Class, options: ModelOptions): ModelDefinition {
  refuseNestedMarks(type);
  const schema = classSchema(type);
  const fields = fieldsOf(type.prototype as object);
  const columns = { ...options.columns };
  for (const field of fields) {
    if (!('column' in field)) continue;
    const { name = field.key, path = field.key, ...rest } = field.column;
    const property = own(schema.json.properties as Record<string, JsonSchema>, field.key);
    columns[name] = { ...rest, path, type: rest.type ?? columnType(type, field.key, property) };
  }
  const transform: Record<string, Transform> = {};
  for (const key of classShape(type).keys()) {
    const apply = classTransform(type, key);
    if (apply) transform[key] = (value, _model, { data }) => apply(value, data as PlainObject);
  }
  const marked = (mark: Mark): string[] => [
    ...(options[mark] ?? []),
    ...fields.filter((field) => 'mark' in field && field.mark === mark).map(({ key }) => key),
  ];
  const spec = {
    ...options,
    name: options.name ?? defaultName(type, ''),
    columns,
    transform: { ...transform, ...options.transform },
    hidden: marked('hidden'),
    readOnly: marked('readOnly'),
    personal: marked('personal'),
    searchable: marked('searchable'),
  };
  return new ModelDefinition(spec, { schema });
}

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
