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

/** The values whose words `search` finds: as they are, and folded. */
export function searchText(
  { spec, shape, schema: { type } }: ModelDefinition,
  data: PlainObject,
): { exact: unknown[]; folded: unknown[] } {
  const open = type ? declaredAndOpen(shape, withPublicNames(type, data)) : data;
  const { searchable = [], foldSearch = [] } = spec;
  return {
    exact: searchable
      .filter((path) => !foldSearch.includes(path))
      .map((path) => getPath(open, path)),
    folded: foldSearch.map((path) => getPath(open, path)),
  };
}

/** Changes whenever `searchText` does. Sync stores it. */
export function searchSignature({
  spec: { searchable = [], foldSearch = [] },
  schema: { type },
}: ModelDefinition): string {
  const partlySecret = type ? searchable.filter((path) => concealsBelow(type, path)) : [];
  const paths =
    canonicalJson(searchable) +
    (foldSearch.length > 0 ? ` folding ${canonicalJson(foldSearch)}` : '');
  if (partlySecret.length === 0) return paths;
  const classes = partlySecret
    .flatMap((path) => propertiesAlong(type!, pathKeys(path)))
    .flatMap((property) => property.classes);
  return `${paths} without ${canonicalJson(classes.flatMap(concealedNames))}`;
}
