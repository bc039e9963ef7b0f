import type { INestApplication, NestApplicationOptions } from '@nestjs/common';
import { checkOptions, ConfigurationError, type OptionKinds } from 'nestjs-immutable/core';
import type { ServerOptions } from 'node:https';
import { createSecureContext } from 'node:tls';

export interface StartOptions {
  /** Default 7777. 0 takes a free one. Digits in a string do too, as from the environment. */
  port?: number | string;
  /** By default `127.0.0.1`, which no other machine reaches. */
  host?: string;
  /** Node's TLS options, with a `key` and a `cert` or a `pfx`. */
  https?: ServerOptions | false;
  /** True, the default, logs each request too. False logs nothing. */
  log?: boolean;
  /** Ends the process after a failed start, or a shutdown by signal. Default true. */
  exit?: boolean;
  /** Seconds that running requests have to finish after a signal. Default 10. */
  gracePeriod?: number;
  /** Runs before the application initializes: the place for a prefix, pipes or CORS. */
  configure?: (app: INestApplication) => unknown;
  /** For `NestFactory.create`. */
  nest?: Omit<NestApplicationOptions, 'httpsOptions' | 'abortOnError'>;
}

export const START_OPTIONS: OptionKinds<StartOptions> = {
  port: ['number', 'string'],
  host: 'string',
  https: ['object', 'boolean'],
  log: 'boolean',
  exit: 'boolean',
  gracePeriod: 'number',
  configure: 'function',
  nest: 'object',
};

function refuse(option: keyof StartOptions, complaint: string, cause?: unknown): never {
  throw new ConfigurationError(`Option "${option}" of startApp ${complaint}`, { cause });
}

function checkHttps(https: ServerOptions): void {
  if (!(https.key && https.cert) && !https.pfx && !https.SNICallback) {
    refuse('https', 'needs a "key" and a "cert", or a "pfx".');
  }
  try {
    createSecureContext(https);
  } catch (cause) {
    const reason = (cause as Error).message;
    refuse('https', `takes the contents of its files, and cannot use these: ${reason}`, cause);
  }
}

export function checkStartOptions(options: StartOptions): void {
  checkOptions('startApp', options, START_OPTIONS);
  const { port = 0, host, https } = options;
  // Node would take any other string for the path of a socket.
  if (!/^\d+$/.test(String(port)) || Number(port) > 65_535) {
    refuse('port', 'must be a whole number from 0 to 65535.');
  }
  // Node would listen on every interface.
  if (host?.trim() === '') refuse('host', 'is empty. Leave it out, or give an address.');
  if (https) checkHttps(https);
}

/** Words a failure to listen in terms of the option to change. Other errors stay as they are. */
export function explainListenError(error: unknown, host: string, port: number): never {
  const { code, syscall } = Object(error) as NodeJS.ErrnoException;
  if (syscall !== 'listen' && syscall !== 'getaddrinfo') throw error;
  if (code === 'EADDRINUSE') refuse('port', `is ${port}, which is in use on ${host}.`, error);
  if (code === 'EACCES') refuse('port', `is ${port}, which this user may not open.`, error);
  refuse('host', `is ${host}, on which this machine cannot listen (${code}).`, error);
}
