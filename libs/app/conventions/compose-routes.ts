import type { DynamicModule } from '@nestjs/common';
import { PATH_METADATA } from '@nestjs/common/constants.js';
import {
  ImmutableControllerModule,
  isImmutableController,
  kebabCase,
} from 'nestjs-immutable/controller';
import {
  ConfigurationError,
  isPlainObject,
  moduleNameOf,
  type Class,
  type PlainObject,
} from 'nestjs-immutable/core';
import { composeModel } from './compose-model.js';
import { extendSpec } from './extend-spec.js';
import { blaming, groupBy, nameFrom, type Layer } from './layer.js';

type Routes = Pick<DynamicModule, 'controllers' | 'providers'>;

/** A class replaces the earlier files of its name, and is replaced by a later one. */
function inForce(layers: readonly Layer[]): unknown[] {
  const replaces = (later: Layer, { stem, value }: Layer): boolean =>
    later.stem === stem && !(isPlainObject(value) && isPlainObject(later.value));
  return layers
    .filter((layer, index) => !layers.slice(index + 1).some((later) => replaces(later, layer)))
    .map(({ value }) => value);
}

/** Moves a class that has its default path to the folder's, without changing the class itself. */
function placed(type: unknown, folder: string): Class {
  if (!isImmutableController(type)) {
    throw new ConfigurationError(`${(type as Class).name} needs @ImmutableController().`);
  }
  const path = Reflect.getMetadata(PATH_METADATA, type) as string;
  const byDefault = kebabCase(moduleNameOf(type).replace(/Controller$/, ''));
  if (path !== byDefault || path === folder) return type;
  const moved = Object.defineProperty(class extends type {}, 'name', { value: type.name });
  Reflect.defineMetadata(PATH_METADATA, folder || '/', moved);
  return moved;
}

function routesOf(folder: string, layers: readonly Layer[]): Routes {
  const models = layers.filter(({ kind }) => kind === 'model');
  const values = inForce(layers.filter(({ kind }) => kind === 'controller'));
  const specs = values.filter(isPlainObject);
  const classes = values.filter((v) => !isPlainObject(v)).map((type) => placed(type, folder));
  if (models.length + specs.length === 0) return { controllers: classes };

  const first: PlainObject = { path: folder };
  if (models.length > 0) first.model = composeModel(models);
  const spec = specs.reduce(extendSpec, first);
  if (!spec.model) spec.name ??= nameFrom(folder) || 'index';
  const { controllers = [], providers } = ImmutableControllerModule.forFeature([spec]);
  return { controllers: [...classes, ...controllers], providers };
}

/** Deeper folders come first, or `/shop/:id` would answer for `/shop/cart`. */
export function composeRoutes(layers: readonly Layer[]): Routes[] {
  const depth = (folder: string): number => (folder ? folder.split('/').length : 0);
  return [...groupBy(layers, 'folder')]
    .sort(([a], [b]) => depth(b) - depth(a))
    .map(([folder, group]) => blaming(group, () => routesOf(folder, group)));
}
