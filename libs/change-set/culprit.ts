import { HttpException } from '@nestjs/common';
import { isObject, joinPath, ValidationError } from 'nestjs-immutable/core';
import { ConflictError, StaleRevisionError } from 'nestjs-immutable/model';

/** An exception that an app keeps and throws again must not gather names. */
const unnamed = new WeakMap<object, { message: string; sent: unknown }>();

/** Says in an error which of many writes it is about. Its class and status stay. */
export function naming(error: unknown, name: string, data: object, parentPath = ''): unknown {
  if (!(error instanceof HttpException)) return error;
  if (error instanceof ValidationError) {
    const named = new ValidationError(
      error.errors.map(({ path, message }) => ({
        path: joinPath(parentPath, path),
        message: `${name}: ${message}`,
      })),
    );
    Object.assign((named.getResponse() as { data: object }).data, data);
    return named;
  }
  // The revision that it holds may be one that is being rolled back.
  if (error instanceof StaleRevisionError)
    return naming(new ConflictError(error.message), name, data, parentPath);
  const body = error.getResponse() as { message?: unknown; data?: object };
  const first = unnamed.get(error) ?? { message: error.message, sent: body.message };
  unnamed.set(error, first);
  error.message = `${name}: ${first.message}`;
  if (!isObject(body as unknown)) return error;
  if (typeof first.sent === 'string') body.message = `${name}: ${first.sent}`;
  body.data = { ...body.data, ...data };
  return error;
}

/** Runs the work for each operation in turn. */
export async function eachOperation<T, R>(
  operations: readonly T[],
  work: (operation: T, index: number) => R | Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  for (const [index, operation] of operations.entries()) {
    try {
      results.push(await work(operation, index));
    } catch (error) {
      throw naming(error, `operation ${index}`, { operation: index }, `operations.${index}`);
    }
  }
  return results;
}
