import { Logger, type LoggerService } from '@nestjs/common';
import { createWriteStream } from 'node:fs';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Session } from '../session.js';
import type { LogClient, LogRecord } from './call-log.js';

function describe(error: unknown): { message: string; stack?: string } {
  const { message, stack } = Object(error) as Partial<Error>;
  return { message: message ?? String(error), stack };
}

/** Writes each record to Nest's logger, as one line of JSON. */
export class NestLogClient implements LogClient {
  constructor(private readonly logger: LoggerService = new Logger('Immutable')) {}

  log(type: string, record: LogRecord): void {
    this.logger.log(`${type} ${JSON.stringify(record)}`);
  }

  error(error: unknown, session?: Session): void {
    this.logger.error(JSON.stringify({ requestId: session?.requestId, ...describe(error) }));
  }
}

/** Writes `{ type, record }` lines to a stream, or appends them to a file. */
export class JsonLinesLogClient implements LogClient {
  private readonly output: Writable;

  constructor(private readonly destination: string | Writable = process.stdout) {
    this.output =
      typeof destination === 'string'
        ? createWriteStream(destination, { flags: 'a', mode: 0o600 }).on('error', (error) =>
            new Logger('Immutable').error(`Cannot write the log: ${error.message}`),
          )
        : destination;
  }

  log(type: string, record: LogRecord): void {
    this.output.write(`${JSON.stringify({ type, record })}\n`);
  }

  error(error: unknown, session?: Session): void {
    const record = { time: new Date().toISOString(), requestId: session?.requestId };
    this.output.write(
      `${JSON.stringify({ type: 'error', record: { ...record, ...describe(error) } })}\n`,
    );
  }

  /** Flushes and closes the file. A stream that was handed in stays open. */
  async close(): Promise<void> {
    if (typeof this.destination === 'string') await finished(this.output.end());
  }
}
