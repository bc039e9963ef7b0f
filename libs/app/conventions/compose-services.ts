import type { Provider } from '@nestjs/common';
import {
  ConfigurationError,
  ImmutableCore,
  isPlainObject,
  moduleNameOf,
  type Class,
  type PlainObject,
  type ServiceSpec,
} from 'nestjs-immutable/core';
import { extendSpec } from './extend-spec.js';
import { blaming, groupBy, nameFrom, type Layer } from './layer.js';

function providersOf(stem: string, layers: readonly Layer[]): Provider[] {
  const values = layers.map(({ value }) => value);
  const classes = new Set(values.filter((value): value is Class => !isPlainObject(value)));
  if (classes.size === 0) {
    const spec = (values as PlainObject[]).reduce(extendSpec, { name: nameFrom(stem) });
    const define = (core: ImmutableCore): void =>
      blaming(layers, () => core.service(spec as PlainObject & ServiceSpec));
    return [{ provide: Symbol(`${stem} service`), inject: [ImmutableCore], useFactory: define }];
  }
  const last = values.at(-1) as Class;
  if (!classes.delete(last)) {
    throw new ConfigurationError('A spec cannot extend a service class. Export a subclass.');
  }
  if (!moduleNameOf(last).endsWith('Service')) {
    throw new ConfigurationError(`${last.name} needs @ImmutableService().`);
  }
  // Whatever injects a class that was replaced gets its replacement.
  return [last, ...[...classes].map((provide) => ({ provide, useExisting: last }))];
}

/** Files of one name make one service: specs extend each other, and a class replaces the rest. */
export function composeServices(layers: readonly Layer[]): Provider[] {
  return [...groupBy(layers, 'stem')].flatMap(([stem, group]) =>
    blaming(group, () => providersOf(stem, group)),
  );
}
