import { HttpException } from '@nestjs/common';
import { ValidationError, type PlainObject, type Problem } from 'nestjs-immutable/core';
import { ConflictError, NotFoundError } from 'nestjs-immutable/model';
import { messagesOf } from '../views/error-view.js';
import type { Resource } from '../views/resource.js';
import type { Decoded } from './decode.js';

/** What to tell the user, with the form still filled in. Any other error is passed on. */
export function refusalOf(
  { model }: Resource,
  error: unknown,
): { status: number; problems: Problem[] } {
  if (!(error instanceof HttpException)) throw error;
  const status = error.getStatus();
  // The page for that keeps the form through a login.
  if (status === 401) throw error;
  if (error instanceof ValidationError) return { status, problems: error.errors };
  const taken = (error instanceof ConflictError ? (error.columns ?? []) : []).map((name) => {
    const path = model.definition.queryable.get(name)?.path.join('.') ?? name;
    return { path, message: `${path} is already taken` };
  });
  const messages =
    error instanceof NotFoundError
      ? [`${error.message}. It may have been deleted.`]
      : messagesOf(error);
  return {
    status,
    problems: taken.length > 0 ? taken : messages.map((message) => ({ path: '', message })),
  };
}

/** A form has no input for a read-only field, but one that takes JSON can hold anything. */
export function requireWritable(
  { model }: Resource,
  { problems }: Decoded,
  data: PlainObject,
): void {
  const refused = Object.keys(data)
    .filter((name) => model.readOnly.has(name))
    .map((path) => ({ path, message: `${path} is read-only` }));
  if (problems.length + refused.length > 0) throw new ValidationError([...problems, ...refused]);
}
