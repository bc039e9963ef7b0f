import type { HttpAdapterHost } from '@nestjs/core';
import type { Untyped } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';

/** Takes Express's request and response. */
export type Middleware = (
  request: Untyped,
  response: Untyped,
  next: (error?: unknown) => void,
) => unknown;

/** An entry in Express's router. */
export interface Layer {
  name: string;
  match(path: string): boolean;
  route?: { path: unknown; stack: { method?: string; handle: object }[] };
}

/**
 * Nest adds its body parser and routes before any module can add middleware. This moves a
 * middleware ahead of the first layer that `precedes` picks, and returns the router's layers.
 */
export function insertMiddleware(
  { httpAdapter }: HttpAdapterHost,
  middleware: Middleware,
  precedes: (layer: Layer) => boolean,
): readonly Layer[] {
  if (!httpAdapter) return [];
  if (httpAdapter.getType() !== 'express') {
    throw new ConfigurationError('nestjs-immutable serves HTTP through @nestjs/platform-express.');
  }
  httpAdapter.use(middleware);
  const { stack } = httpAdapter.getInstance<{ router: { stack: Layer[] } }>().router;
  const position = stack.findIndex(precedes);
  if (position >= 0) stack.splice(position, 0, stack.pop()!);
  return stack;
}
