import { invalid } from 'nestjs-immutable/core';
import { parseFlag, parseId } from 'nestjs-immutable/model';
import type { Request } from '../route.js';
import { parsePairs, type Pairs } from './form.js';

export function queryPairs({ originalUrl }: Request): Pairs {
  const start = originalUrl.indexOf('?');
  return start < 0 ? [] : parsePairs(originalUrl.slice(start + 1));
}

export function requireId(name: string, value: unknown): string {
  const id = parseId(value);
  if (id === undefined) throw invalid(name, 'must be an id of 32 hex digits');
  return id;
}

/** A write's `current`, or `force`, which means the same. */
export function wantsLatest(parameters: Parameters): boolean | undefined {
  return parameters.flag('force') || parameters.flag('current');
}

/** A request's query string, read without the app's query parser. */
export class Parameters {
  /** What is left when the known names are taken out. */
  readonly others: Pairs;
  private readonly values = new Map<string, string[]>();

  /** `mapped` are read by a handler's `input`, with whatever is nested under them. */
  constructor(request: Request, known: readonly string[], mapped: readonly string[] = []) {
    const others: Pairs[number][] = [];
    for (const [name, value] of queryPairs(request)) {
      if (known.includes(name)) this.values.set(name, [...this.all(name), value]);
      else if (!mapped.includes(name.split('[', 1)[0])) others.push([name, value]);
    }
    this.others = others;
  }

  /** For a request that does not give it. */
  fallBack(name: string, value: string): void {
    if (!this.values.has(name)) this.values.set(name, [value]);
  }

  all(name: string): string[] {
    return this.values.get(name) ?? [];
  }

  /** Every value of a parameter that may be repeated or hold commas. */
  list(name: string): string[] {
    return this.all(name).flatMap((value) => value.split(',').map((item) => item.trim()));
  }

  text(name: string): string | undefined {
    const values = this.all(name);
    if (values.length > 1) throw invalid(name, 'is given more than once');
    return values[0];
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name);
    const flag = text === undefined ? undefined : text === '' || parseFlag(text);
    if (text !== undefined && flag === undefined)
      throw invalid(name, 'must be true, false, 1 or 0');
    return flag;
  }

  count(name: string): number | undefined {
    const text = this.text(name);
    if (text !== undefined && !/^\d{1,15}$/.test(text))
      throw invalid(name, 'must be a whole number, 0 or more');
    return text === undefined ? undefined : Number(text);
  }
}
