import { isObject, own, toArray } from './data/plain-data.js';
import { ConfigurationError, invalid } from './errors.js';
import { didYouMean, misspelt } from './suggestion.js';

type Kind = 'boolean' | 'number' | 'string' | 'function' | 'object' | 'array';

/** The kinds of value that each option takes. A `number` is finite and not negative. */
export type OptionKinds<T> = { [K in keyof Required<T>]: Kind | readonly Kind[] };

function isKind(value: unknown, kind: Kind): boolean {
  if (kind === 'array') return Array.isArray(value);
  if (kind === 'object') return isObject(value);
  if (kind === 'number') return Number.isFinite(value) && (value as number) >= 0;
  return typeof value === kind;
}

/** Refuses misspelt options and values of the wrong kind, which would otherwise be ignored. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  kinds: OptionKinds<NoInfer<T>>,
): void {
  if (!isObject(options)) throw new ConfigurationError(`${owner} takes an object of options.`);
  for (const name of Object.keys(options)) {
    const [value, kind] = [options[name], own(kinds as Record<string, Kind | Kind[]>, name)];
    if (typeof kind === 'string' && isKind(value, kind)) continue;
    const expected = toArray(kind);
    if (expected.length === 0) {
      const hint = didYouMean(name, Object.keys(kinds));
      throw new ConfigurationError(`${owner} has no option "${name}".${hint}`);
    }
    if (value !== undefined && !expected.some((kind) => isKind(value, kind))) {
      const wanted = expected.join(' or ').replace('number', 'non-negative number');
      throw new ConfigurationError(`Option "${name}" of ${owner} must be of type ${wanted}.`);
    }
  }
}

/** For options that may carry other names too, such as those that hooks read. */
export function refuseNearMisses(owner: string, options: object, known: readonly string[]): void {
  for (const name of Object.keys(options)) {
    const meant = !known.includes(name) && misspelt(name, known);
    if (meant) throw invalid('', `${owner} has no option "${name}". Did you mean "${meant}"?`);
  }
}

export function checkMethods(option: string, client: unknown, methods: readonly string[]): void {
  const missing = methods.filter(
    (name) => typeof (client as Record<string, unknown> | null)?.[name] !== 'function',
  );
  if (client !== undefined && missing.length > 0) {
    throw new ConfigurationError(`Option "${option}" needs the methods ${missing.join(', ')}.`);
  }
}
