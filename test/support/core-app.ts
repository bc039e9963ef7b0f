import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  ImmutableAI,
  ImmutableCore,
  ImmutableCoreModule,
  Runtime,
  type CoreOptions,
  type LogClient,
  type LogEntry,
  type LogRecord,
  type Session,
} from 'nestjs-immutable/core';

export interface CoreApp {
  app: INestApplication;
  core: ImmutableCore;
  /** Has no session of its own. */
  ai: ImmutableAI;
  alice: ImmutableAI;
  bob: ImmutableAI;
  runtime: Runtime;
  /** Starts listening on a free loopback port, and returns the base URL. */
  listen: () => Promise<string>;
}

export interface CoreAppSetup extends ModuleMetadata {
  options?: CoreOptions;
  /** Runs before the application starts. */
  prepare?: (booting: CoreApp) => void;
}

const open: INestApplication[] = [];

afterEach(async () => {
  jest.useRealTimers();
  for (const app of open.splice(0)) await app.close();
  jest.restoreAllMocks();
});

/** Starts an application with the core alone. It is closed after the test. */
export async function bootCore(setup: CoreAppSetup = {}): Promise<CoreApp> {
  const { options, prepare, imports = [], ...metadata } = setup;
  const module = await Test.createTestingModule({
    ...metadata,
    imports: [...imports, ImmutableCoreModule.forRoot(options)],
  }).compile();
  const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
  const ai = app.get(ImmutableAI);
  const booting: CoreApp = {
    app,
    ai,
    core: app.get(ImmutableCore),
    runtime: app.get(Runtime),
    alice: ai.as({ accountId: 'alice', name: 'alice' }),
    bob: ai.as({ accountId: 'bob', name: 'bob' }),
    listen: () => app.listen(0, '127.0.0.1').then(() => app.getUrl()),
  };
  prepare?.(booting);
  await app.init();
  open.push(app);
  return booting;
}

/** A log client that keeps what it is given. */
export class MemoryLog implements LogClient {
  readonly entries: LogEntry[] = [];
  readonly errors: { error: unknown; session?: Session }[] = [];

  log(type: string, record: LogRecord): void {
    this.entries.push({ type, record });
  }

  error(error: unknown, session?: Session): void {
    this.errors.push({ error, session });
  }

  of(type: string): LogRecord[] {
    return this.entries.filter((entry) => entry.type === type).map((entry) => entry.record);
  }
}

/** A promise that the test settles, to put concurrent work in a known order. */
export function latch(): { opened: Promise<void>; open: () => void } {
  let open!: () => void;
  return { opened: new Promise((resolve) => (open = resolve)), open };
}

/** Lets everything run that waits on nothing but other promises. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
