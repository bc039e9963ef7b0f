import { HttpException } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';

/** A mistake in the application's definitions or options. Its message is for the developer. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
}

/** An error whose message and data are safe to send to a client. */
export class HttpError extends HttpException {
  /** Sent with the response. */
  readonly headers: Record<string, string> = {};

  constructor(statusCode: number, message: string, data?: object, options?: { cause?: unknown }) {
    const body = { statusCode, error: STATUS_CODES[statusCode], message, ...(data && { data }) };
    super(body, statusCode, options);
    if (statusCode === 401) this.headers['WWW-Authenticate'] = 'Bearer';
  }
}

export interface Problem {
  /** Dotted, such as `maker.city` or `tags.0`. Empty for the value as a whole. */
  path: string;
  message: string;
}

const PROBLEMS_IN_MESSAGE = 5;
export const MAX_PROBLEMS = 100;

export class ValidationError extends HttpError {
  readonly errors: Problem[];

  constructor(problems: readonly Problem[]) {
    const errors = problems.slice(0, MAX_PROBLEMS).map(({ path, message }) => ({ path, message }));
    const named = errors.slice(0, PROBLEMS_IN_MESSAGE).map((problem) => problem.message);
    super(400, named.join('; ') + (errors.length > named.length ? '; …' : ''), { errors });
    this.errors = errors;
  }
}

/** A validation error with one problem, worded as "<path> <complaint>". */
export function invalid(path: string, complaint: string): ValidationError {
  return new ValidationError([{ path, message: `${path} ${complaint}`.trim() }]);
}

/** 401 for an anonymous session, else 403. The reason stays on the server, in `message`. */
export class AccessDeniedError extends HttpError {
  constructor(session: { accountId?: string }, reason: string) {
    const anonymous = session.accountId === undefined;
    super(anonymous ? 401 : 403, anonymous ? 'Log in to do this' : 'Access denied');
    this.message = `Access denied: ${reason}`;
  }
}
