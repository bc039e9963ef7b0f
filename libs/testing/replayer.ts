import {
  checkOptions,
  ConfigurationError,
  createSession,
  didYouMean,
  type Runtime,
  type SessionInput,
} from 'nestjs-immutable/core';
import type { ModelRegistry } from 'nestjs-immutable/model';
import { deepStrictEqual } from 'node:assert';
import { Interceptor } from './interceptor.js';
import type { Call, RecordedCall } from './recording.js';
import { Reviver } from './reviver.js';
import { comparable, keyOf, Script } from './script.js';
import { suspendCache } from './suspend-cache.js';

export interface ReplayOptions {
  /** Names of properties that differ from run to run. They are left out of every comparison. */
  ignore?: readonly string[];
}

export function callsOf(signature: string, calls: readonly RecordedCall[]): RecordedCall[] {
  const found = calls.filter(({ name }) => name === signature);
  if (found.length > 0) return found;
  const hint = didYouMean(signature, new Set(calls.map(({ name }) => name)));
  throw new ConfigurationError(`The recording has no call of ${signature}.${hint}`);
}

/** Runs methods of one application against recorded dependencies. */
export class Replayer {
  private readonly interceptor: Interceptor;

  constructor(
    private readonly runtime: Runtime,
    private readonly models: ModelRegistry,
  ) {
    this.interceptor = new Interceptor(runtime);
  }

  /** Returns the function that ends it. */
  automock(signature: string, all: readonly RecordedCall[], options: ReplayOptions): () => void {
    checkOptions('automock', options, { ignore: 'array' });
    const { ignore = [] } = options;
    const method = this.runtime.registry.method(signature);
    const recorded = callsOf(signature, all);
    const reviver = new Reviver(this.runtime, this.models, all);
    const played = new Set<RecordedCall>();
    const { automocks } = this.interceptor;

    // The recorded call with the same args answers first; the others fill in.
    automocks.set(signature, (call) => {
      const twins = recorded.filter((other) => keyOf(other, ignore) === keyOf(call, ignore));
      const twin = twins.find((other) => !played.has(other)) ?? twins.at(-1);
      if (twin) played.add(twin);
      const sources = new Set(twin ? [twin, ...recorded] : recorded);
      const dependencies = [...sources].flatMap((source) => source.dependencies);
      return new Script(dependencies, reviver, ignore);
    });
    const resumeCache = suspendCache(method);
    return () => {
      automocks.delete(signature);
      resumeCache();
    };
  }

  /** Makes a recorded call again. Rejects, with a diff, unless it does all that it did then. */
  async replay(
    call: RecordedCall,
    all: readonly RecordedCall[],
    ignore: readonly string[],
  ): Promise<void> {
    const reviver = new Reviver(this.runtime, this.models, all);
    const script = new Script(call.dependencies, reviver, ignore);
    const outcome = await this.run(call, script, reviver);
    const listed = (label: string, calls: Call[]): object =>
      calls.length > 0 ? { [label]: calls.map((made) => keyOf(made, ignore)) } : {};
    const shown = (key: string, value: unknown): object => ({ [key]: comparable(value, ignore) });
    const { resolved, result, error } = call.end!;
    const then = {
      ...(resolved ? shown('result', result) : shown('error', error)),
      ...listed('calls', [...script.unused]),
    };
    const now = { ...shown(...outcome), ...listed('calls', script.unexpected) };
    try {
      deepStrictEqual(now, then);
    } catch (failure) {
      const diff = (failure as Error).message.replace(/^.*\n/, '');
      // Not the assertion's error, to which jest would add a second diff.
      throw new Error(`${call.name} no longer does what was recorded.\n${diff}`);
    }
  }

  close(): void {
    this.interceptor.close();
  }

  private async run(
    { name, args, start, end }: RecordedCall,
    script: Script,
    reviver: Reviver,
  ): Promise<[kind: 'result' | 'error', logged: unknown]> {
    const { registry, log, detached } = this.runtime;
    const method = registry.method(name);
    const session = createSession(start.session as SessionInput);
    // A log does not tell the system from a visitor, so a call that got past the module rules is
    // made as a hook's is, which they do not apply to.
    const wasDenied = (end!.error as Error | undefined)?.name === 'AccessDeniedError';
    const bound = wasDenied && !start.bound ? undefined : { type: 'replay', target: name };
    const resumeCache = suspendCache(method);
    try {
      const result: unknown = await this.interceptor.play(script, () =>
        method.call(reviver.value(args), { session, bound }),
      );
      return ['result', log.redactor.redact(result)];
    } catch (error) {
      return ['error', log.redactor.redact(error)];
    } finally {
      await detached.settled();
      resumeCache();
    }
  }
}
