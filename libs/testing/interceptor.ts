import type { Runtime } from 'nestjs-immutable/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Subscription } from 'rxjs';
import { callOf, type Call } from './recording.js';
import type { Script } from './script.js';

interface Playing {
  script: Script;
  /** The method under test has begun, so every further call is one of its dependencies. */
  entered: boolean;
}

/**
 * Answers calls from a script, at the very point where the log saw them. That is outside a method's
 * checks and hooks, so a mocked write needs no row in the database.
 */
export class Interceptor {
  /** By signature: the script for a call of that method, from wherever it comes. */
  readonly automocks = new Map<string, (call: Call) => Script>();
  private readonly playing = new AsyncLocalStorage<Playing>();
  private readonly listener: Subscription;

  constructor({ log }: Runtime) {
    // Calls pass through `trace` only while somebody listens.
    this.listener = log.entries.subscribe();
    const trace = log.trace.bind(log);
    log.trace = (operation, work) =>
      trace(operation, (frame) => {
        const given = callOf(operation.type, operation.fields);
        if (!given) return work(frame);
        const call = { ...given, args: log.redactor.redact(given.args) as Call['args'] };
        return this.handle(call, !!operation.fields.bound, () => work(frame)) as never;
      });
  }

  /** Runs the one call that `work` makes for real, and its dependencies from the script. */
  play<T>(script: Script, work: () => T): T {
    return this.playing.run({ script, entered: false }, work);
  }

  close(): void {
    this.listener.unsubscribe();
    this.playing.disable();
  }

  private handle(call: Call, isHook: boolean, run: () => unknown): unknown {
    const playing = this.playing.getStore();
    if (playing?.entered) return isHook ? run() : playing.script.answer(call);
    const script = playing?.script ?? this.automocks.get(call.name)?.(call);
    return script ? this.playing.run({ script, entered: true }, run) : run();
  }
}
