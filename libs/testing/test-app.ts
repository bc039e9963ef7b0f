import type { INestApplication } from '@nestjs/common';
import {
  ImmutableAI,
  ImmutableCore,
  RequestSessions,
  Runtime,
  signatureOf,
  type LogEntry,
  type MethodRef,
  type SessionInput,
  type Untyped,
} from 'nestjs-immutable/core';
import { ModelRegistry } from 'nestjs-immutable/model';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HttpSessions } from './http-sessions.js';
import { readCalls, type Recording } from './recording.js';
import { Replayer, type ReplayOptions } from './replayer.js';
import { suspendCache } from './suspend-cache.js';

/** An account id, or a whole session. */
type Caller = string | number | SessionInput;

const inputOf = (caller: Caller, roles: string[]): SessionInput => {
  const input = typeof caller === 'object' ? caller : { accountId: caller };
  return { ...input, roles: [...(input.roles ?? []), ...roles] };
};

export let replayerOf: (app: TestApp) => Replayer;

/** A running application, and the means to act in it and to stand in for parts of it. */
export class TestApp {
  readonly core: ImmutableCore;
  /** The facade that passes every rule, for arranging data. */
  readonly system: ImmutableAI;
  readonly anonymous: ImmutableAI;
  readonly #runtime: Runtime;
  readonly #httpSessions: HttpSessions;
  readonly #undo: (() => void)[] = [];
  #replayer?: Replayer;
  #url?: Promise<string>;

  static {
    replayerOf = (app) =>
      (app.#replayer ??= new Replayer(app.#runtime, app.nest.get(ModelRegistry)));
  }

  /** @internal */
  constructor(readonly nest: INestApplication) {
    this.core = nest.get(ImmutableCore);
    this.#runtime = nest.get(Runtime);
    this.#httpSessions = new HttpSessions(nest.get(RequestSessions));
    this.system = this.#runtime.ai.system();
    this.anonymous = this.as({});
  }

  as(caller: Caller, ...roles: string[]): ImmutableAI {
    return this.#runtime.ai.as(inputOf(caller, roles));
  }

  /** Headers that make a request this caller's. Nest guards still run first. */
  headers(caller: Caller, ...roles: string[]): Record<string, string> {
    return this.#httpSessions.headersFor(inputOf(caller, roles));
  }

  /** Listens on a free loopback port, the first time, and gives the address. */
  url(): Promise<string> {
    return (this.#url ??= this.nest.listen(0, '127.0.0.1').then(() => this.nest.getUrl()));
  }

  /** Runs `body` in place of a method's own. Its rules, schemas and binds stay. */
  replace<T, F extends (args: Untyped) => unknown>(target: MethodRef<T>, body: F): F {
    const method = this.#runtime.registry.method(signatureOf(target));
    const original = method.body;
    method.body = body;
    this.#undo.push(() => (method.body = original), suspendCache(method));
    return body;
  }

  /** From now on, whatever the method calls is answered from the recording. */
  automock<T>(target: MethodRef<T>, recording: Recording, options: ReplayOptions = {}): void {
    this.#undo.push(replayerOf(this).automock(signatureOf(target), readCalls(recording), options));
  }

  /** Ends every replacement and automock. */
  restore(): void {
    for (const undo of this.#undo.splice(0).reverse()) undo();
  }

  /** Gives the calls made until `work` and all detached work are over, and writes them to `file`. */
  async record(work: () => unknown, file?: string | URL): Promise<LogEntry[]> {
    const lines: string[] = [];
    const listener = this.core.logs.subscribe((entry) => {
      if (/^(?:moduleCall|httpRequest)/.test(entry.type)) lines.push(`${JSON.stringify(entry)}\n`);
    });
    try {
      await work();
      await this.core.settled();
    } finally {
      listener.unsubscribe();
    }
    if (file) {
      const path = typeof file === 'string' ? file : fileURLToPath(file);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, lines.join(''));
    }
    return lines.map((line) => JSON.parse(line) as LogEntry);
  }

  async close(): Promise<void> {
    await this.nest.close();
    this.#replayer?.close();
  }
}
