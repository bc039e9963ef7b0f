import {
  canonicalJson,
  concealedNames,
  getPath,
  pathKeys,
  propertiesAlong,
  withPublicNames,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { ModelDefinition } from './model-definition.js';
import { declaredAndOpen } from './shape.js';
import { concealsBelow } from './unseen.js';

/** The values whose words `search` finds. */
export function searchText(
  { spec, shape, schema: { type } }: ModelDefinition,
  data: PlainObject,
): unknown[] {
  const open = type ? declaredAndOpen(shape, withPublicNames(type, data)) : data;
  return spec.searchable!.map((path) => getPath(open, path));
}

/** Changes whenever `searchText` does. Sync stores it. */
export function searchSignature({
  spec: { searchable = [] },
  schema: { type },
}: ModelDefinition): string {
  const partlySecret = type ? searchable.filter((path) => concealsBelow(type, path)) : [];
  if (partlySecret.length === 0) return canonicalJson(searchable);
  const classes = partlySecret
    .flatMap((path) => propertiesAlong(type!, pathKeys(path)))
    .flatMap((property) => property.classes);
  return `${canonicalJson(searchable)} without ${canonicalJson(classes.flatMap(concealedNames))}`;
}
