import type { ContextId } from '@nestjs/core';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { SessionWatch } from './cache/session-watch.js';
import { ConfigurationError } from './errors.js';
import type { Span } from './log/tracing.js';
import type { RegisteredMethod } from './registry/registered-method.js';
import type { Session } from './session.js';

/** What lasts for one HTTP request, or for one outermost call outside any request. */
export interface CallScope {
  readonly session: Session;
  readonly requestId: string;
  readonly request?: object;
  /** Nest's key for the request-scoped instances of this scope. */
  contextId?: ContextId;
  /** Set by the first write, so that later reads avoid lagging replicas. */
  wrote?: boolean;
}

export interface AmbientTransaction {
  /** Runs `effect` after the outermost commit, and never after a rollback. */
  afterCommit(effect: () => void): void;
}

/** What travels with one call. A nested call gets a copy. */
export interface Frame {
  readonly scope: CallScope;
  /** Absent in a request's own frame, whose session is the scope's. */
  readonly session?: Session;
  /** Whether this very call was made through `ai.as()` or `ai.system()`. */
  readonly pinned?: boolean;
  readonly method?: RegisteredMethod;
  readonly transaction?: AmbientTransaction;
  /** Why the writes of this call are made. Writes that share the object can share a change set. */
  readonly reason?: { readonly text: string };
  /** The call follows from another, as a hook or a cascade does. */
  readonly indirect?: boolean;
  readonly watch?: SessionWatch;
  callId?: string;
  span?: Span;
}

export function missingSession(culprit: string): ConfigurationError {
  return new ConfigurationError(
    `${culprit} needs a session, and there is none outside a request or a method. ` +
      'Use ai.as(session) or ai.system(), or pass { session } in the arguments.',
  );
}

export function newScope(session: Session): CallScope {
  return { session, requestId: session.requestId };
}

/** Carries the frame across asynchronous calls. Each application has its own. */
export class CallContext {
  private readonly storage = new AsyncLocalStorage<Frame | undefined>();

  get frame(): Frame | undefined {
    return this.storage.getStore();
  }

  get session(): Session | undefined {
    const frame = this.storage.getStore();
    return frame && (frame.session ?? frame.scope.session);
  }

  requireSession(culprit: string): Session {
    const { session } = this;
    if (!session) throw missingSession(culprit);
    return session;
  }

  /** Runs `work` in the given frame; in none for work that belongs to no caller. */
  run<T>(frame: Frame | undefined, work: () => T): T {
    return this.storage.run(frame, work);
  }

  /** Runs `work` as `session`, keeping the request and the transaction, if any. */
  runAs<T>(session: Session, work: () => T): T {
    const outer = this.frame;
    return this.run({ ...outer, scope: outer?.scope ?? newScope(session), session }, work);
  }

  /** Runs `effect` after the current transaction commits, or now when there is none. */
  afterCommit(effect: () => void): void {
    const { frame } = this;
    if (!frame?.transaction) return effect();
    frame.transaction.afterCommit(() => this.run({ ...frame, transaction: undefined }, effect));
  }

  /** An enabled storage slows every promise in the process, so a closed app lets go of it. */
  close(): void {
    this.storage.disable();
  }
}
