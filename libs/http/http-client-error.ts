import type { HttpResponse } from './http-types.js';

export type HttpFailure = 'status' | 'parse' | 'timeout' | 'aborted' | 'network';

/**
 * An outgoing request failed. This is no `HttpException`, so that another server's 401 or 404 is
 * never passed on as this application's own answer.
 */
export class HttpClientError extends Error {
  override readonly name = 'HttpClientError';
  /** The reply, for the kinds `status` and `parse`. */
  declare readonly response?: HttpResponse;

  constructor(
    readonly kind: HttpFailure,
    message: string,
    { response, ...options }: { response?: HttpResponse; cause?: unknown } = {},
  ) {
    super(message, options);
    // Not enumerable, because a logger that prints the error would print the reply's cookies.
    Object.defineProperty(this, 'response', { value: response });
  }
}
