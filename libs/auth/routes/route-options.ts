import { UseInterceptors, type NestInterceptor } from '@nestjs/common';
import type { ControllerOptions } from 'nestjs-immutable/controller';
import { invalid, isObject, type PlainObject } from 'nestjs-immutable/core';
import { parseNumber } from 'nestjs-immutable/model';
import type { ServerResponse } from 'node:http';

const noStore: NestInterceptor = {
  intercept(context, next) {
    context.switchToHttp().getResponse<ServerResponse>().setHeader('Cache-Control', 'no-store');
    return next.handle();
  },
};

/** Answers hold tokens and personal data, which no cache may keep. */
export const NoStore = UseInterceptors(noStore);

export function jsonAt(path: string): ControllerOptions {
  return { path, json: true, decorators: [NoStore] };
}

/** Logs redact an argument of this name whole, so a password in a misnamed field stays out too. */
export const SECRET_BODY = { input: { credentials: 'body' } };

/** A query string as a service's list method takes it. */
export function pageInput(query: unknown): PlainObject {
  if (!isObject(query)) return {};
  if (query.limit === undefined) return query;
  const limit = typeof query.limit === 'string' ? parseNumber(query.limit) : undefined;
  if (limit === undefined) throw invalid('limit', 'must be a number');
  return { ...query, limit };
}
