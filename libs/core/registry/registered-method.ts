import { MethodCache } from '../cache/method-cache.js';
import type { CacheRule } from '../cache/cache-key.js';
import { missingSession, newScope, type Frame } from '../call-context.js';
import { isObject, type PlainObject, type Untyped } from '../data/plain-data.js';
import { ConfigurationError } from '../errors.js';
import type { MethodFunction, MethodMeta, MethodOptions } from '../options.js';
import type { Runtime } from '../runtime.js';
import { createSession, type Session, type SessionInput } from '../session.js';
import { buildPipeline } from './pipeline.js';

export type CallArgs = PlainObject & { session: Session };

/** A step of a call. `self` is the instance whose method was called directly, if any. */
export type Stage = (args: CallArgs, frame: Frame, self?: unknown) => unknown;

/** What the framework's own methods need beyond the public options. */
export interface MethodInternals {
  /** Runs before any bind: it may refuse the call, and returns the args to go on with. */
  gate?: (args: Untyped) => PlainObject | Promise<PlainObject>;
  /** Lets `args.allow` lift module rules. Only for methods whose args no client can shape. */
  honoursAllow?: boolean;
  /** Finds the `this` of a decorated method. */
  instance?: (frame: Frame) => unknown;
  /** The instance is request-scoped, so its results may depend on who sent the request. */
  requestScoped?: boolean;
  /** An app's own method of this name takes its place. */
  yields?: boolean;
}

export interface CallOptions {
  /** Overrides the session of the context. */
  session?: Session;
  self?: unknown;
  /** Set when the call is a bind, which the app has wired and the caller has not chosen. */
  bound?: { type: string; target: string };
}

export type Callable = ((args?: Untyped) => Promise<Untyped>) & { readonly meta: MethodMeta };

export class RegisteredMethod {
  cache?: MethodCache;
  readonly callable: Callable;
  private pipeline?: Stage;

  constructor(
    readonly runtime: Runtime,
    readonly meta: MethodMeta,
    public body: MethodFunction,
    readonly options: MethodOptions,
    readonly internals: MethodInternals = {},
  ) {
    if (typeof body !== 'function') {
      throw new ConfigurationError(`Method ${meta.signature} must be a function.`);
    }
    this.body = options.automock?.(meta, body) ?? body;
    this.callable = Object.assign((args?: unknown) => this.call(args), { meta });
    runtime.log.redactor.mark(options.secrets ?? []);
    if (options.cache) this.setCacheRule(options.cache === true ? {} : options.cache);
  }

  setCacheRule(rule: CacheRule): void {
    this.cache = new MethodCache(this, rule);
    this.invalidate();
  }

  invalidate(): void {
    this.pipeline = undefined;
  }

  compile(): Stage {
    return (this.pipeline ??= buildPipeline(this));
  }

  /** Always answers with a promise: nothing is thrown synchronously. */
  call(input?: unknown, options: CallOptions = {}): Promise<Untyped> {
    try {
      const { context, log } = this.runtime;
      const outer = context.frame;
      const given = this.argsFrom(input);
      const session =
        options.session ?? outer?.session ?? outer?.scope.session ?? this.sessionFrom(given);
      const frame: Frame = {
        scope: outer?.scope ?? newScope(session),
        session,
        pinned: options.session !== undefined,
        method: this,
        transaction: outer?.transaction,
        reason: outer?.reason,
        indirect: outer?.indirect === true || options.bound !== undefined,
        watch: outer?.watch,
        callId: outer?.callId,
        span: outer?.span,
      };
      // On hot paths a spread comes last: adding to a spread copy makes V8 build a new shape each time.
      const args = { session, ...given };
      args.session = session;
      return context.run(frame, () =>
        log.isActive(this.options.logClient)
          ? this.runLogged(args, frame, options)
          : Promise.resolve(this.run(args, frame, options)),
      );
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  private run(args: CallArgs, frame: Frame, { bound, self }: CallOptions): unknown {
    const exempt = bound !== undefined || (this.internals.honoursAllow && args.allow === true);
    if (!exempt) this.runtime.guardCall?.(this.meta, args.session);
    return this.compile()(args, frame, self);
  }

  private runLogged(args: CallArgs, frame: Frame, options: CallOptions): Promise<unknown> {
    const { session, ...rest } = args;
    const fields = { ...this.meta, args: rest, session, bound: options.bound };
    return this.runtime.log.trace(
      { type: 'moduleCall', name: this.meta.signature, fields, client: this.options.logClient },
      (traced = frame) => this.run(args, traced, options),
    );
  }

  private argsFrom(input: unknown): PlainObject {
    if (isObject(input)) return input;
    if (input === undefined || this.options.strictArgs === false) return {};
    throw new TypeError(`${this.meta.signature} takes one object of named arguments.`);
  }

  private sessionFrom({ session }: PlainObject): Session {
    if (isObject(session)) return createSession(session as SessionInput);
    if (this.options.strictArgs === false) return createSession();
    throw missingSession(this.meta.signature);
  }
}
