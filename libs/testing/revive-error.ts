import {
  AccessDeniedError,
  ConfigurationError,
  HttpError,
  isObject,
  own,
  ValidationError,
} from 'nestjs-immutable/core';
import { HttpClientError, type HttpFailure } from 'nestjs-immutable/http';
import {
  ConflictError,
  NotFoundError,
  StaleRevisionError,
  UnavailableError,
} from 'nestjs-immutable/model';

const KNOWN: Record<string, { prototype: object }> = {
  AccessDeniedError,
  ConfigurationError,
  ConflictError,
  NotFoundError,
  RangeError,
  StaleRevisionError,
  TypeError,
  UnavailableError,
  ValidationError,
};

const HTTP_FAILURES: [HttpFailure, RegExp][] = [
  ['status', / answered (\d+)\.$/],
  ['parse', / invalid JSON\.$/],
  ['timeout', / did not finish within /],
  ['aborted', / was aborted\.$/],
];

/** The log keeps only the message, which happens to say the kind and the status. */
function httpClientError(message: string): HttpClientError {
  const [kind = 'network', pattern] = HTTP_FAILURES.find(([, test]) => test.test(message)) ?? [];
  const status = Number(pattern?.exec(message)?.[1]);
  const response = status ? { status, headers: {}, body: undefined } : undefined;
  return new HttpClientError(kind, message, { response });
}

/** Makes a logged `{ name, message, status }` an error again, of its class if that is ours. */
export function reviveError(logged: unknown): unknown {
  if (!isObject(logged) || typeof logged.message !== 'string') return logged;
  const { name, message, status } = logged as { name: string; message: string; status?: number };
  if (name === 'HttpClientError') return httpClientError(message);
  const error = status ? new HttpError(status, message) : new Error(message);
  const type = own(KNOWN, name);
  if (type) Object.setPrototypeOf(error, type.prototype);
  return Object.assign(error, { name }, type === ValidationError && { errors: [] });
}
