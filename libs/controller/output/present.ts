import {
  getPath,
  isPlainObject,
  mapValues,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { ImmutableRecord, originOf } from 'nestjs-immutable/model';
import type { Field } from '../controller-spec.js';

/** Changes a record's JSON. */
export type Reshape = (json: PlainObject, record: ImmutableRecord) => PlainObject;

/** The paths in the data that these fields name. */
export function pathsOf(fields: readonly Field[]): string[] {
  return fields.flatMap((field) =>
    typeof field === 'string' ? field : field.meta ? [] : field.property,
  );
}

export function project(data: unknown, fields: readonly Field[]): PlainObject {
  return pathsOf(fields).reduce((shown: PlainObject, path) => {
    const value = getPath(data, path);
    return value === undefined ? shown : withPath(shown, path, value);
  }, {});
}

/**
 * A result as plain data, without hidden fields. It is not left to `toJSON`, because an interceptor
 * of the app may copy the result before it is serialised.
 */
export function present(value: unknown, fields?: readonly Field[], reshape?: Reshape): unknown {
  if (Array.isArray(value)) return value.map((item) => present(item, fields, reshape));
  if (isPlainObject(value)) return mapValues(value, (item) => present(item, fields, reshape));
  if (!(value instanceof ImmutableRecord)) return value;

  const json = value.toJSON() as unknown as PlainObject;
  // Stored data holds no records; what a query resolved or a hook merged may.
  if (value.data !== originOf(value).opened.data)
    json.data = present(json.data, undefined, reshape);
  if (value.related) json.related = present(value.related, undefined, reshape);
  if (fields) json.data = project(json.data, fields);
  return reshape ? reshape(json, value) : json;
}
