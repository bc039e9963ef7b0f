import { HttpException } from '@nestjs/common';
import type { Failure } from '../state/task-state.js';

const MAX_MESSAGE_LENGTH = 2000;

/** Wraps an error that no retry could mend. */
export class FinalError extends Error {
  constructor(cause: unknown) {
    super('This failure is final', { cause });
  }
}

/** The call has done nothing, and is to be made again later. It counts as no attempt. */
export class NotYetError extends Error {
  constructor(readonly seconds: number) {
    super('It is too early for this call');
  }
}

export function namedError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

/** What an instance keeps of an error. Anything can be thrown. */
export function failureOf(method: string, error: unknown): Failure {
  const { name, message = error } = Object(error) as { name?: unknown; message?: unknown };
  const response = error instanceof HttpException ? error.getResponse() : undefined;
  const told = typeof response === 'object' ? (response as Partial<Error>).message : response;
  return {
    method,
    name: typeof name === 'string' ? name.slice(0, MAX_MESSAGE_LENGTH) : 'Error',
    message: typeof message === 'string' ? message.slice(0, MAX_MESSAGE_LENGTH) : 'No message',
    publicMessage: typeof told === 'string' ? told.slice(0, MAX_MESSAGE_LENGTH) : undefined,
  };
}
