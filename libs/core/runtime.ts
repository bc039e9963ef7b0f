import type { Ajv } from 'ajv';
import { MemoryCacheClient, type CacheClient } from './cache/cache-client.js';
import { CallContext } from './call-context.js';
import { DetachedWork } from './detached-work.js';
import { createFacade, type ImmutableAI } from './facade/immutable-ai.js';
import { CallLog } from './log/call-log.js';
import type { MethodMeta } from './options.js';
import { Registry } from './registry/registry.js';
import { createAjv } from './schema/json-schema.js';
import type { Session, SessionInput } from './session.js';

type Hook = () => unknown;

/** The machinery of one application, shared by the framework's libs. Users see `ImmutableCore`. */
export class Runtime {
  readonly context = new CallContext();
  readonly log = new CallLog(this.context);
  readonly detached = new DetachedWork(this.context, this.log);
  readonly registry = new Registry(this);
  /** The facade that follows the current call's session. */
  readonly ai: ImmutableAI = createFacade(this);

  /** Used by cache rules that name no client. */
  defaultCache: CacheClient = new MemoryCacheClient();
  /** Throws if the session may not call the method. */
  guardCall?: (meta: MethodMeta, session: Session) => void;

  /** Set by a login lib: a stored session with today's roles, or undefined if its account is gone. */
  refreshSession?: (stored: SessionInput) => Promise<SessionInput | undefined>;

  /** Run in order when the application starts. A failure stops the boot. */
  readonly hooks = {
    /** Before the app's own `onModuleInit`: open what methods will need. */
    prepare: [] as Hook[],
    /** After it, when every definition is known: check them. */
    verify: [] as Hook[],
    /** Before the app listens: begin background work. */
    start: [] as Hook[],
    /** When shutdown begins: end background work. */
    stop: [] as Hook[],
    /** When shutdown's time is nearly up: stop waiting for servers that hang. */
    overdue: [] as Hook[],
    /** When the last request and detached call are over: release connections. */
    close: [] as Hook[],
  };

  /** The application was started for a command, and so serves nothing and syncs nothing. */
  isCommand = false;
  /** Whether the boot is over. */
  started = false;

  private builtInAjv?: Ajv;

  get ajv(): Ajv {
    return (this.builtInAjv ??= createAjv());
  }
}
