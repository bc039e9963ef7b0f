import { HttpException } from '@nestjs/common';
import { HttpError, isObject, toArray, ValidationError } from 'nestjs-immutable/core';
import { StaleRevisionError } from 'nestjs-immutable/model';
import { STATUS_CODES } from 'node:http';
import type { View } from '../render/view.js';

const TITLES: Record<number, string> = {
  400: 'That request is not valid',
  401: 'You are not logged in',
  403: 'You may not do that',
  404: 'Nothing here',
  409: 'That could not be done',
  500: 'Something went wrong',
  503: 'Please try again shortly',
};

/** From the response, because an error's own `message` may be meant for the server's log. */
export function messagesOf(error: HttpException): string[] {
  if (error instanceof ValidationError) return error.errors.map(({ message }) => message);
  const body: unknown = error.getResponse();
  const messages = toArray<unknown>(isObject(body) ? body.message : body);
  return messages.filter((message): message is string => typeof message === 'string');
}

export const headersOf = (error: unknown): View['headers'] =>
  error instanceof HttpError ? error.headers : undefined;

export function errorView(error: unknown): View {
  const known = error instanceof HttpException;
  const status = known ? error.getStatus() : 500;
  const messages = known ? messagesOf(error) : ['The fault is on our side, and has been logged.'];
  if (error instanceof StaleRevisionError)
    messages.push('Nothing was changed. Go back and reload to see how it stands now.');
  return {
    template: 'error',
    title: TITLES[status] ?? STATUS_CODES[status] ?? TITLES[500],
    status,
    headers: headersOf(error),
    data: { status, messages },
  };
}
