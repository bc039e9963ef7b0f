import { isFromAnotherOrigin } from 'nestjs-immutable/controller';
import { HttpError } from 'nestjs-immutable/core';
import type { ClientRequest } from './client.js';

export function refuseCrossSite(request: ClientRequest, trusted: readonly string[]): void {
  if (isFromAnotherOrigin(request, trusted))
    throw new HttpError(403, 'This request comes from another origin, which is not trusted');
}
