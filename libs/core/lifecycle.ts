import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { Server } from 'node:http';
import { Explorer } from './decorators/explorer.js';
import { findTracing } from './log/tracing.js';
import type { CoreOptions } from './options.js';
import { presetExpressPrototypes } from './request/express-prototypes.js';
import { insertMiddleware } from './request/express-stack.js';
import { RequestSessions } from './request/request-sessions.js';
import { Runtime } from './runtime.js';
import { MAX_TIMER_MS } from './timeout.js';

export const CORE_OPTIONS_TOKEN = Symbol('immutable core options');

const DEFAULT_SHUTDOWN_SECONDS = 10;
/** The end of that time is kept for answering what hung, and for closing. */
const CLOSING_MS = 1000;

/** The one place where Nest's lifecycle drives the framework's. */
@Injectable()
export class Lifecycle
  implements OnModuleInit, OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown
{
  private deadline?: NodeJS.Timeout;

  constructor(
    private readonly runtime: Runtime,
    private readonly explorer: Explorer,
    private readonly sessions: RequestSessions,
    private readonly adapterHost: HttpAdapterHost,
    @Inject(CORE_OPTIONS_TOKEN) private readonly options: CoreOptions,
  ) {
    if (options.session) sessions.resolver = options.session;
  }

  onModuleInit(): Promise<void> {
    return this.boot(async () => {
      this.runtime.log.tracing = await findTracing();
      insertMiddleware(this.adapterHost, this.sessions.openScope, () => true);
      const { httpAdapter } = this.adapterHost;
      const server = httpAdapter?.getHttpServer() as Server | undefined;
      if (server && this.options.tuneExpress !== false)
        presetExpressPrototypes(server, httpAdapter.getInstance());
      this.explorer.registerAll();
      for (const hook of this.runtime.hooks.prepare) await hook();
    });
  }

  onApplicationBootstrap(): Promise<void> {
    return this.boot(async () => {
      const { registry, hooks } = this.runtime;
      registry.verify();
      for (const hook of hooks.verify) await hook();
      for (const hook of hooks.start) await hook();
      this.runtime.started = true;
    });
  }

  /** Waits here too, while the app's own providers are still open. */
  beforeApplicationShutdown(): Promise<void> {
    return this.drain();
  }

  onModuleDestroy(): Promise<void> {
    this.beginShutdown();
    return this.finish('stop');
  }

  /** Starts the clock on `shutdownTimeout`, or on `atLeast` seconds if that is longer. */
  beginShutdown(atLeast = 0): void {
    const allowed = Math.max(this.shutdownSeconds, atLeast) * 1000;
    const delay = Math.min(allowed - Math.min(CLOSING_MS, allowed / 2), MAX_TIMER_MS);
    this.deadline ??= setTimeout(() => void this.finish('overdue'), delay).unref();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.drain();
    await this.finish('close');
    clearTimeout(this.deadline);
    this.runtime.log.close();
    this.runtime.context.close();
  }

  private get shutdownSeconds(): number {
    return this.options.shutdownTimeout ?? DEFAULT_SHUTDOWN_SECONDS;
  }

  private drain(): Promise<void> {
    return this.runtime.detached.drain(this.shutdownSeconds * 1000);
  }

  private async finish(phase: 'stop' | 'overdue' | 'close'): Promise<void> {
    for (const hook of this.runtime.hooks[phase].splice(0).reverse()) {
      try {
        await hook();
      } catch (error) {
        this.runtime.log.error(error);
      }
    }
  }

  /** Nest runs no shutdown after a failed boot, and open connections would keep the process up. */
  private async boot(step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      await this.onModuleDestroy();
      await this.onApplicationShutdown();
      throw error;
    }
  }
}
