import { newScope } from '../call-context.js';
import { hashText } from '../data/canonical-json.js';
import { isObject, type PlainObject, type Untyped } from '../data/plain-data.js';
import type { LogClient } from '../log/call-log.js';
import type { Runtime } from '../runtime.js';
import type { Session } from '../session.js';

export type LoggedFunction<F> = F & { readonly meta: { functionName: string; functionId: string } };

const STRING_COMMENT_OR_SPACE =
  /("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`)|\/\/.*|\/\*[\s\S]*?\*\/|\s+/g;

/** The same for functions that differ only in layout and comments. */
function functionId(source: string): string {
  return hashText(source.replace(STRING_COMMENT_OR_SPACE, (_, text?: string) => text ?? ''));
}

/** Wraps an ordinary function, with any arguments, so that each call is logged. */
export function loggedFunction<F extends (...args: Untyped[]) => unknown>(
  { log, context }: Runtime,
  functionName: string,
  body: F,
  logClient: LogClient | undefined,
): LoggedFunction<F> {
  const meta = Object.freeze({ functionName, functionId: functionId(body.toString()) });

  function logged(this: unknown, ...args: unknown[]): unknown {
    if (!log.isActive(logClient)) return body.apply(this, args);
    const given = isObject(this) && 'requestId' in this ? (this as Session) : undefined;
    const frame = context.frame ?? (given && { scope: newScope(given) });
    const record = (outcome: PlainObject): void =>
      log.event('functionCall', { ...meta, args, ...outcome }, logClient, frame);
    const succeeded = (result: unknown): void => record({ resolved: true, result });
    const failed = (error: unknown): void => record({ resolved: false, error });
    try {
      const result = body.apply(this, args);
      if (result instanceof Promise) result.then(succeeded, failed);
      else succeeded(result);
      return result;
    } catch (error) {
      failed(error);
      throw error;
    }
  }
  return Object.assign(logged, { meta }) as unknown as LoggedFunction<F>;
}
