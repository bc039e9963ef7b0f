import { Catch, HttpException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { ConflictError, ValidationError, type SessionResolver } from 'nestjs-immutable';
import { createHmac, randomBytes } from 'node:crypto';

const SECRET = process.env.TOKEN_SECRET ?? randomBytes(32);
const mac = (text: string) => createHmac('sha256', SECRET).update(text).digest('hex');
export const tokenFor = (id: string, end = Date.now() + 864e5) => `${id}.${end}.${mac(id + end)}`;

export const session: SessionResolver = ({ headers: { authorization = '' } }) => {
  const [, id = '', end] = /^Token (\w{32})\.(\d+)\./.exec(authorization) ?? [];
  // Comparing their hashes keeps the time taken from telling anything of the right token.
  const isRight = mac(authorization) === mac(`Token ${tokenFor(id, Number(end))}`);
  return isRight && Number(end) > Date.now() ? { accountId: id } : undefined;
};

export function fail(status: number, name: string, message = 'not found'): never {
  throw new HttpException({ errors: { [name]: [message] } }, status);
}

/** Gives the framework's errors the shape of the specification. */
@Catch(HttpException)
export class Errors extends BaseExceptionFilter {
  override catch(error: HttpException, host: ArgumentsHost): void {
    if ('errors' in Object(error.getResponse())) return super.catch(error, host);
    const { url } = host.switchToHttp().getRequest<{ url: string }>();
    const name = url.includes('/comments/') ? 'comment' : 'article';
    const status = error instanceof ValidationError ? 422 : error.getStatus();
    const errors: Record<string, string[]> = {};
    const add = (key = name, message = 'has already been taken') => (errors[key] ??= [message]);
    if (error instanceof ValidationError)
      for (const one of error.errors) add(one.path, one.message);
    else if (error instanceof ConflictError) add(error.columns?.[0]);
    else if (status === 401) add('token', 'is missing');
    else add(name, status === 403 ? 'forbidden' : error.message);
    super.catch(new HttpException({ errors }, status), host);
  }
}
