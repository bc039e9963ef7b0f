import {
  checkOptions,
  ConfigurationError,
  hashValue,
  isObject,
  signatureOf,
  type MethodRef,
} from 'nestjs-immutable/core';
import { HTTP, readCalls, type RecordedCall, type Recording } from './recording.js';
import { callsOf, type ReplayOptions } from './replayer.js';
import { comparable, keyOf } from './script.js';
import { replayerOf, type TestApp } from './test-app.js';

export interface AutotestOptions extends ReplayOptions {
  /** The methods to replay. By default all but those of models and controllers. */
  only?: readonly MethodRef[];
  /** Defines one test. By default the global `it`. */
  it?: (title: string, test: () => Promise<void>) => unknown;
}

/** These are mostly the framework's own. A hook that is a bare function has no name to call. */
const NOT_BY_DEFAULT = /^bind\.|(?:Model|Controller)\./;
const TITLE_LENGTH = 120;

function cacheMark({ end }: RecordedCall): unknown {
  return isObject(end!.result) ? end!.result._cached : undefined;
}

/** A cache hit made no calls, so it says nothing about the code. The miss before it does. */
function withoutRepeats(calls: readonly RecordedCall[]): RecordedCall[] {
  const seen = new Set<string>();
  return calls.filter((call) => {
    const { result, error } = call.end!;
    const key = hashValue(comparable([keyOf(call), result, error], []));
    const isRepeat = seen.has(key) && call.dependencies.length === 0;
    seen.add(key);
    const mark = cacheMark(call);
    const isHit = mark !== undefined && !call.dependencies.map(cacheMark).includes(mark);
    return !isHit && !isRepeat;
  });
}

/** Defines a test for each recorded call, which fails with a diff if today's code does otherwise. */
export function autotest(
  recording: Recording,
  app: () => TestApp | Promise<TestApp>,
  options: AutotestOptions = {},
): void {
  checkOptions('autotest', options, { only: 'array', ignore: 'array', it: 'function' });
  const { only, ignore = [], it = (globalThis as AutotestOptions).it } = options;
  if (!it) throw new ConfigurationError('autotest found no global "it". Pass the option "it".');
  const all = readCalls(recording);
  const chosen = withoutRepeats(
    only?.flatMap((method) => callsOf(signatureOf(method), all)) ??
      all.filter(({ name }) => name !== HTTP && !NOT_BY_DEFAULT.test(name)),
  );
  if (chosen.length === 0) throw new ConfigurationError('The recording has no call to replay.');
  for (const [index, call] of chosen.entries()) {
    const title = `replays ${index + 1}: ${keyOf(call)}`.slice(0, TITLE_LENGTH);
    it(title, async () => replayerOf(await app()).replay(call, all, ignore));
  }
}
