import { ConfigurationError, isPlainObject, type PlainObject } from 'nestjs-immutable/core';
import {
  definitionOf,
  ModelDefinition,
  type ModelRef,
  type ModelSpec,
} from 'nestjs-immutable/model';
import { extendSpec } from './extend-spec.js';
import { nameFrom, type Layer } from './layer.js';

const SCHEMA_OPTIONS = ['properties', 'required', 'additionalProperties'];

function requireOnePerFolder(layers: readonly Layer[]): void {
  const isRival = (a: Layer, b: Layer): boolean =>
    a.root === b.root ? a.path !== b.path : nameFrom(a.stem) !== nameFrom(b.stem);
  if (layers.some((a) => layers.some((b) => isRival(a, b)))) {
    throw new ConfigurationError('A folder can hold only one model.');
  }
}

/** A class or a definition replaces what came before it, and a plain spec extends that. */
export function composeModel(layers: readonly Layer[]): ModelRef {
  requireOnePerFolder(layers);
  const start = layers.findLastIndex(({ value }) => !isPlainObject(value));
  const base = layers[start]?.value as ModelRef | undefined;
  const extensions = layers.slice(start + 1).map(({ value }) => value as PlainObject);
  const definition = base && definitionOf(base);
  if (base && extensions.length === 0) return base;

  const first: PlainObject = { name: nameFrom(layers[0].stem), ...definition?.spec };
  const spec = extensions.reduce(extendSpec, first) as PlainObject & ModelSpec;
  if (typeof base !== 'function') return new ModelDefinition(spec);
  const option = SCHEMA_OPTIONS.find((name) => name in spec);
  const { schema, tentative, warnings } = definition!;
  if (!option) return new ModelDefinition(spec, { schema, tentative, warnings });
  throw new ConfigurationError(
    `A spec cannot set "${option}" on the class ${base.name}. Export a class that extends it.`,
  );
}
