import { canonicalJson } from 'nestjs-immutable/core';
import type { Call, RecordedCall } from './recording.js';
import type { Reviver } from './reviver.js';

/** What of a logged value is compared: its JSON, without the properties to ignore. */
export function comparable<T>(value: T, ignore: readonly string[]): T {
  const keep = (key: string, item: unknown): unknown =>
    key === '_cached' || ignore.includes(key) ? undefined : item;
  const json = JSON.stringify(value, keep) as string | undefined;
  return json === undefined ? (undefined as T) : (JSON.parse(json) as T);
}

export function keyOf({ name, args }: Call, ignore: readonly string[] = []): string {
  return `${name}(${canonicalJson(comparable(args, ignore))})`;
}

/** The recorded answers to one method's calls, and which of them it has asked for. */
export class Script {
  /** Recorded calls that have not been made. */
  readonly unused: Set<RecordedCall>;
  /** Calls that were not recorded, or not that often. */
  readonly unexpected: Call[] = [];
  private readonly byKey = new Map<string, RecordedCall[]>();

  constructor(
    private readonly calls: readonly RecordedCall[],
    private readonly reviver: Reviver,
    private readonly ignore: readonly string[],
  ) {
    this.unused = new Set(calls);
    for (const call of calls) {
      const key = keyOf(call, ignore);
      this.byKey.set(key, [...(this.byKey.get(key) ?? []), call]);
    }
  }

  /** Equal calls get their answers in the recorded order, and after that the last one again. */
  answer(call: Call): unknown {
    const key = keyOf(call, this.ignore);
    const matches = this.byKey.get(key) ?? [];
    const found = matches.find((match) => this.unused.has(match)) ?? matches.at(-1);
    if (!found || !this.unused.delete(found)) this.unexpected.push(call);
    if (found) return this.reviver.outcome(found);
    const similar = this.calls.filter(({ name }) => name === call.name).slice(0, 3);
    const hint = similar.map((other) => keyOf(other, this.ignore)).join(', ');
    throw new Error(`The recording has no call ${key}.${hint && ` It has ${hint}.`}`);
  }
}
