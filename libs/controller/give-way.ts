import type { Layer } from 'nestjs-immutable/core';
import { shapeOf, yieldsToApp, type BoundController } from './route.js';

const shapeOfGet = ({ route }: Layer): string | undefined =>
  typeof route?.path === 'string' && route.stack.some(({ method }) => (method ?? 'get') === 'get')
    ? shapeOf(route.path)
    : undefined;

/** Takes out each route that yields, if another of the app's controllers serves its path. */
export function giveWay(layers: Layer[], controllers: readonly BoundController[]): void {
  const tails = controllers.flatMap(({ path, routes, spec }) =>
    routes
      .filter(({ handlers }) => yieldsToApp(handlers[0], spec))
      .map((route) => `/${shapeOf(`${path}/${route.path}`)}`),
  );
  for (const layer of layers.toReversed()) {
    const shape = shapeOfGet(layer);
    if (!shape || !tails.some((tail) => `/${shape}`.endsWith(tail))) continue;
    const rivals = [shape, shape.replace(/[^/]+$/, ':')];
    const later = layers.slice(layers.indexOf(layer) + 1);
    if (later.some((other) => rivals.includes(shapeOfGet(other)!)))
      layers.splice(layers.indexOf(layer), 1);
  }
}
