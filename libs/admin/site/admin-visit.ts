import { HttpException } from '@nestjs/common';
import { HttpReply } from 'nestjs-immutable/controller';
import {
  headersOf,
  labelOf,
  messagesOf,
  parametersOf,
  postedEntries,
  type View,
  type Visit,
} from 'nestjs-immutable/pages';
import type { Clearance } from './clearance.js';

export interface AdminVisit extends Visit {
  /** The admin's path with any global prefix, and no trailing slash. */
  readonly base: string;
  readonly clearance: Clearance;
}

export type Outcome = Promise<View | HttpReply>;

/** A form's field. One that was not sent is empty. */
export function posted({ request }: Visit, name: string): string {
  return postedEntries(request).get(name)?.at(-1) ?? '';
}

/** A query parameter. A form sends its empty fields too, and they mean nothing. */
export function asked({ request }: Visit, name: string): string | undefined {
  return parametersOf(request).get(name)?.trim() || undefined;
}

/** The options of a select, as the `options` template takes them. */
export function choices(values: readonly string[], chosen?: string): object[] {
  return values.map((value) => ({ value, title: value, selected: value === chosen }));
}

/** Sends the browser on after a write. The fragment shows a notice. */
export function goTo(path: string, notice: 'saved' | 'created' | 'deleted' = 'saved'): HttpReply {
  return HttpReply.redirect(`${path}#${notice}`, 303);
}

/** A message may start with the name of a field, such as `newPassword`. */
const inWords = (message: string): string => message.replace(/^[a-z]+Password\b/, labelOf);

/** Does the work or, if that is refused, shows `page` with the reasons above it. */
export async function attempt(work: () => Outcome, page: () => Promise<View> | View): Outcome {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof HttpException) || error.getStatus() >= 500) throw error;
    const view = await page();
    return {
      ...view,
      status: error.getStatus(),
      headers: headersOf(error),
      data: { ...view.data, refusals: messagesOf(error).map(inWords) },
    };
  }
}
