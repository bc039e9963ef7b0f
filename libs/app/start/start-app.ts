import {
  Logger,
  type DynamicModule,
  type INestApplication,
  type NestApplicationOptions,
  type Type,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ConfigurationError } from 'nestjs-immutable/core';
import type { Server } from 'node:http';
import { closeOnSignals } from './close-on-signals.js';
import { logRequests } from './request-log.js';
import { checkStartOptions, explainListenError, type StartOptions } from './start-options.js';

const DEFAULT_PORT = 7777;

async function start(
  module: Type | DynamicModule,
  options: StartOptions,
): Promise<INestApplication> {
  checkStartOptions(options);
  const { host = '127.0.0.1', https, log = true } = options;
  const port = Number(options.port ?? DEFAULT_PORT);
  const app = await NestFactory.create(module, {
    ...options.nest,
    ...(!log && { logger: false }),
    httpsOptions: (https || undefined) as NestApplicationOptions['httpsOptions'],
    abortOnError: false,
  });
  try {
    if (log) logRequests(app.getHttpServer() as Server);
    closeOnSignals(app, options);
    await options.configure?.(app);
    await app.init();
    await app.listen(port, host).catch((error: unknown) => explainListenError(error, host, port));
  } catch (error) {
    // Open connections would keep the process up. The first failure is the one to report.
    await app.close().catch(() => undefined);
    throw error;
  }
  new Logger('Immutable').log(`Listening on ${await app.getUrl()}`);
  return app;
}

/** Creates the application, listens, and shuts it down in good order on SIGTERM or SIGINT. */
export async function startApp(
  module: Type | DynamicModule,
  options: StartOptions = {},
): Promise<INestApplication> {
  try {
    return await start(module, options);
  } catch (error) {
    if (options?.exit === false) throw error;
    // Not through the logger, which may be off.
    console.error(error instanceof ConfigurationError ? error.message : error);
    return process.exit(1);
  }
}
