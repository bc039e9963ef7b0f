import { Logger } from '@nestjs/common';
import { deserialize, serialize } from 'node:v8';
import type { Frame } from '../call-context.js';
import { checkMethods, checkOptions } from '../check-options.js';
import { isPlainObject } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';
import type { CallArgs, RegisteredMethod, Stage } from '../registry/registered-method.js';
import { withTimeout } from '../timeout.js';
import type { CacheClient } from './cache-client.js';
import { cacheKey, type CacheKey, type CacheRule } from './cache-key.js';
import { SessionWatch } from './session-watch.js';

const CLIENT_TIMEOUT_MS = 250;

/** How one run ended. `shared` says whether other callers with the same key may have it too. */
type Outcome = { shared: boolean; text?: string } & ({ value: unknown } | { error: unknown });

function unpack(text: string, key: string): unknown {
  const value: unknown = deserialize(Buffer.from(text, 'base64'));
  return isPlainObject(value) ? Object.assign(value, { _cached: key }) : value;
}

function settle(outcome: Outcome): unknown {
  if ('error' in outcome) throw outcome.error;
  return outcome.value;
}

/** One method's cache rule at work. Entries are serialised, so no caller can alter another's. */
export class MethodCache {
  private readonly running = new Map<string, Promise<Outcome>>();
  private warned = false;

  constructor(
    private readonly method: RegisteredMethod,
    readonly rule: CacheRule,
  ) {
    const owner = `the cache rule of ${method.meta.signature}`;
    checkOptions(owner, rule, {
      cacheClient: 'object',
      expire: 'number',
      keyParams: 'array',
      keyMethod: 'function',
      per: 'string',
    });
    checkMethods('cacheClient', rule.cacheClient, ['get', 'set', 'setex']);
    if (rule.per !== undefined && rule.per !== 'account' && rule.per !== 'session') {
      throw new ConfigurationError(`Option "per" of ${owner} must be "account" or "session".`);
    }
  }

  private get client(): CacheClient {
    const { options, runtime } = this.method;
    const chosen = this.rule.cacheClient ?? options.cacheClient;
    return chosen ?? runtime.registry.defaults.cacheClient ?? runtime.defaultCache;
  }

  async call(target: Stage, args: CallArgs, frame: Frame, self: unknown): Promise<unknown> {
    const key = cacheKey(this.rule, this.method.meta, args);
    const run = (): Promise<Outcome> => this.lookUpOrRun(key, target, args, frame, self);
    // A run inside a transaction sees rows that may never be committed.
    if (frame.transaction) return settle(await run());

    const leader = this.running.get(key.key);
    if (leader) {
      const outcome = await leader;
      if (!outcome.shared) return settle(await run());
      return outcome.text === undefined ? settle(outcome) : unpack(outcome.text, key.key);
    }
    const outcome = run().finally(() => this.running.delete(key.key));
    this.running.set(key.key, outcome);
    return settle(await outcome);
  }

  private async lookUpOrRun(
    { key, covers }: CacheKey,
    target: Stage,
    args: CallArgs,
    outer: Frame,
    self: unknown,
  ): Promise<Outcome> {
    const hit = await this.lookUp(key);
    if (hit) return hit;

    const { context } = this.method.runtime;
    const watch = new SessionWatch(args.session, outer.watch);
    const session = watch.observe(args.session);
    const frame = { ...outer, session, watch };
    const impersonal = (): boolean =>
      !watch.sawPersonalData && !watch.sawStranger && [...watch.read].every(covers);
    const watched = { ...args, session };
    if (this.method.options.freeze) Object.freeze(watched);
    let value: unknown;
    try {
      value = await context.run(frame, () => target(watched, frame, self));
    } catch (error) {
      return { error, shared: impersonal() };
    }
    const text = this.pack(value);
    if (text === undefined) return { value, shared: false };
    if (!impersonal()) {
      this.warn(
        watch.sawPersonalData
          ? 'it read personal fields'
          : 'it depended on the session or the request. Set per: "account" or "session", or read as ai.system()',
      );
      return { value, shared: false };
    }
    context.afterCommit(() => this.store(key, text));
    return { value, text, shared: true };
  }

  private async lookUp(key: string): Promise<Outcome | undefined> {
    try {
      const text = await withTimeout(this.client.get(key), CLIENT_TIMEOUT_MS, () => undefined);
      return text ? { value: unpack(text, key), text, shared: true } : undefined;
    } catch (error) {
      this.method.runtime.log.error(error, this.method.options.logClient);
      return undefined;
    }
  }

  private pack(value: unknown): string | undefined {
    try {
      return serialize(value).toString('base64');
    } catch {
      this.warn('it holds a function, a promise or the session');
      return undefined;
    }
  }

  private store(key: string, text: string): void {
    const { expire } = this.rule;
    const write = (): unknown =>
      expire ? this.client.setex(key, expire, text) : this.client.set(key, text);
    this.method.runtime.detached.start(
      () => withTimeout(write(), CLIENT_TIMEOUT_MS, () => undefined),
      this.method.options.logClient,
    );
  }

  private warn(reason: string): void {
    if (this.warned) return;
    this.warned = true;
    new Logger('Immutable').warn(
      `A result of ${this.method.meta.signature} was not cached: ${reason}.`,
    );
  }
}
