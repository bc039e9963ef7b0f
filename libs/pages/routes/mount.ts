import { OWN_ROUTE, type Request } from 'nestjs-immutable/controller';
import { segmentsOf, type Layer } from 'nestjs-immutable/core';

export const pathOf = (segments: readonly string[]): string =>
  segments.map((segment) => `/${segment}`).join('');

const patternOf = (holder: object): string =>
  String((holder as { route?: { path?: unknown } }).route?.path as string);

/** What precedes `routePath` in this request: any prefix and version, and the controller's path. */
export function baseOf(request: Request, routePath: string): string {
  const length = segmentsOf(patternOf(request)).length - segmentsOf(routePath).length;
  return request.baseUrl + pathOf(segmentsOf(request.path).slice(0, length));
}

/** The full paths of the framework's GET routes that have no parameters. */
export function fixedPaths(layers: readonly Layer[]): string[] {
  return layers
    .filter(({ route }) =>
      route?.stack.some(
        ({ method, handle }) => method === 'get' && Reflect.hasMetadata(OWN_ROUTE, handle),
      ),
    )
    .map(patternOf)
    .filter((path) => !/[:*{]/.test(path));
}
