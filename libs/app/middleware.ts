import { ConfigurationError, type Middleware } from 'nestjs-immutable/core';

/** Express middleware for every path, or a path and the middleware to mount there. */
export type MiddlewareEntry = Middleware | readonly [path: string, ...middleware: Middleware[]];

/** The token under which a module lists its checked `use` option. */
export const MOUNTS = Symbol('immutable middleware');

export interface Mount {
  path: string;
  handlers: Middleware[];
}

export function mountsOf(owner: string, use: readonly MiddlewareEntry[] = []): Mount[] {
  return use.map((entry, index) => {
    const [path, ...handlers] = Array.isArray(entry) ? (entry as unknown[]) : ['/', entry];
    const areFunctions = handlers.length > 0 && handlers.every((h) => typeof h === 'function');
    if (typeof path === 'string' && areFunctions) {
      return { path: path.replace(/^\/?/, '/'), handlers: handlers as Middleware[] };
    }
    throw new ConfigurationError(
      `Entry ${index} of option "use" of ${owner} must be a function, or [path, ...functions].`,
    );
  });
}
