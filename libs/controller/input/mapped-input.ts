import { parse } from 'cookie';
import {
  ConfigurationError,
  getPath,
  pathKeys,
  toArray,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import type { CustomHandler } from '../controller-spec.js';
import type { Request } from '../route.js';
import { nestPairs } from './form.js';
import { queryPairs } from './parameters.js';

export function checkInput(owner: string, input: CustomHandler['input'] = {}): void {
  for (const [name, places] of Object.entries(input)) {
    if (['session', 'allow'].includes(pathKeys(name)[0])) {
      throw new ConfigurationError(`${owner} maps input to "${name}", which no request may set.`);
    }
    if (toArray(places).some((place) => typeof place !== 'string')) {
      throw new ConfigurationError(
        `Input "${name}" of ${owner} must be a place such as "query.${name}", or a list of them.`,
      );
    }
  }
}

/** The cookies of a request, for apps that have no cookie parser. */
export function cookiesOf({ headers }: Pick<Request, 'headers'>): Record<string, string> {
  const cookies = Object.entries(parse(headers.cookie ?? '') as Record<string, string>);
  // The package leaves a value's quotes on.
  return Object.fromEntries(
    cookies.map(([name, value]) => [name, value.replace(/^"(.*)"$/s, '$1')]),
  );
}

function valueAt(request: Request, place: string, nesting: number): unknown {
  const [root, ...keys] = pathKeys(place);
  const source = (request as unknown as PlainObject)[root];
  if (root === 'headers')
    return getPath(
      source,
      keys.map((key) => key.toLowerCase()),
    );
  if (root === 'query') return getPath(nestPairs(queryPairs(request), nesting), keys);
  return getPath(root === 'cookies' ? (source ?? cookiesOf(request)) : source, keys);
}

/** The query parameters that `input` reads. */
export function mappedParameters(input: NonNullable<CustomHandler['input']>): string[] {
  const places = Object.values(input).flat().map(pathKeys);
  return places.flatMap(([root, name]) => (root === 'query' && name ? name : []));
}

/** A custom handler's args. For each, the first place that has a value wins. */
export function mapInput(
  request: Request,
  input: CustomHandler['input'] = {},
  nesting: number,
): PlainObject {
  let args: PlainObject = {};
  for (const [name, places] of Object.entries(input)) {
    const value = toArray(places)
      .map((place) => valueAt(request, place, nesting))
      .find((found) => found !== undefined);
    if (value !== undefined) args = withPath(args, name, value);
  }
  return args;
}
