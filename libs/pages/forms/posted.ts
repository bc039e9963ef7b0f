import { isForm, parseJson, type Request } from 'nestjs-immutable/controller';
import { HttpError, invalid, isObject, omit, toArray } from 'nestjs-immutable/core';
import { asTyped, type Entries } from './entries.js';

// A form's own inputs. No field's name starts with an underscore.
export const REASON = '_reason';
export const AT = '_at';
export const PROPOSE = '_propose';
export const ZONE = '_zone';
/** Random for each form that is shown, so that posting it twice saves once. */
export const ONCE = '_once';
/** Names each input that holds a secret. */
const SECRET = '_secret';
/** All of a form that was posted without a login, as JSON. */
export const KEPT = '_kept';

const isPlainForm = (request: Request): boolean =>
  isForm(request) &&
  isObject(request.body ?? {}) &&
  !/multipart/i.test(request.headers['content-type']!);

function entriesIn(body: unknown): Entries {
  return new Map(
    Object.entries(body ?? {}).map(([name, value]) => {
      const texts = toArray<unknown>(value);
      if (!texts.every((text) => typeof text === 'string')) throw invalid(name, 'must be text');
      return [name, texts.map(asTyped)];
    }),
  );
}

export function postedEntries(request: Request): Entries {
  if (!isPlainForm(request))
    throw new HttpError(415, 'This page takes a form, sent as application/x-www-form-urlencoded');
  return entriesIn(request.body);
}

/** As `postedEntries`. A form that comes back from a login has `KEPT`, and nothing of what was posted beside it. */
export function postedForm(request: Request): Entries {
  const entries = postedEntries(request);
  const [kept] = entries.get(KEPT) ?? [];
  return kept === undefined ? entries : entriesIn(parseJson(kept, KEPT, 4)).set(KEPT, []);
}

/** What to carry through a login, if this is the post of a record's form. */
export function keptForm(request: Request): string | undefined {
  if (request.method !== 'POST' || !isPlainForm(request)) return undefined;
  const body = (request.body ?? {}) as Record<string, string | string[]>;
  if (typeof body[KEPT] === 'string') return body[KEPT];
  if (!body[ONCE]) return undefined;
  const secrets = toArray(body[SECRET]);
  // Only whether there was one, so that the form asks for it again.
  const typed = secrets.filter((name) => body[name]).map((name) => [name, '-']);
  return JSON.stringify({ ...omit(body, secrets), ...Object.fromEntries(typed) });
}

/** Takes the reason out of a confirmation, whose route would read it as data. */
export function takeReason(request: Request): string | undefined {
  if (request.method !== 'POST' || !isPlainForm(request)) return undefined;
  const { [REASON]: reason, ...rest } = (request.body ?? {}) as Record<string, unknown>;
  if (typeof reason !== 'string') return undefined;
  request.body = rest;
  return reason.trim() || undefined;
}
