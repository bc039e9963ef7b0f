import { Logger, type INestApplication } from '@nestjs/common';
import { Lifecycle } from 'nestjs-immutable/core';
import type { Server } from 'node:http';
import { OpenRequests } from './open-requests.js';
import type { StartOptions } from './start-options.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/**
 * Nest's own shutdown destroys the providers first and waits for requests last, which takes away
 * what those requests are using. This waits first.
 */
export function closeOnSignals(app: INestApplication, options: StartOptions): void {
  const { exit = true, gracePeriod = 10 } = options;
  const server = app.getHttpServer() as Server;
  const requests = new OpenRequests(server);
  const logger = new Logger('Immutable');

  const shutDown = async (signal: string): Promise<void> => {
    logger.log(`${signal}: finishing the open requests.`);
    app.get(Lifecycle).beginShutdown(options.gracePeriod);
    const unanswered = await requests.drain(gracePeriod * 1000);
    if (unanswered > 0) logger.warn(`Cut off ${unanswered} requests after ${gracePeriod} s.`);
    // The interface lacks the parameter, which Nest hands to the shutdown hooks.
    await (app as { close(signal: string): Promise<void> }).close(signal);
  };
  const onSignal = (signal: string): void => {
    // With no listener left, a second signal ends the process at once.
    release();
    void shutDown(signal)
      .catch((error: unknown) => {
        logger.error(error);
        process.exitCode = 1;
      })
      .finally(() => exit && process.exit());
  };
  const release = (): void => SIGNALS.forEach((signal) => process.off(signal, onSignal));

  server.once('listening', () => SIGNALS.forEach((signal) => process.on(signal, onSignal)));
  server.once('close', release);
}
