import { HttpError } from 'nestjs-immutable/core';
import { fromLocal, zoneIn, zoneOf } from 'nestjs-immutable/pages';
import type { AccountDirectory } from '../people/account-directory.js';
import { asked, type AdminVisit } from '../site/admin-visit.js';

export interface ActivityFilter {
  authorId?: string;
  model?: string;
  from?: string;
  to?: string;
}

/** The zone in which the filter's form showed its times. */
export const filterZone = (visit: AdminVisit): string =>
  zoneIn(asked(visit, 'zone')) ?? zoneOf(visit);

export async function activityFilter(
  visit: AdminVisit,
  directory: AccountDirectory,
): Promise<ActivityFilter> {
  const [from, to] = ['from', 'to'].map((name) => {
    const text = asked(visit, name);
    const instant = text && fromLocal(text, filterZone(visit));
    if (text && !instant) throw new HttpError(400, `"${text}" is no time in ${filterZone(visit)}`);
    // The form has no seconds, and whoever types a minute means all of it.
    return name === 'to' && /T\d\d:\d\d$/.test(text ?? '')
      ? instant!.replace('00.000Z', '59.999999Z')
      : instant;
  });
  const person = asked(visit, 'person');
  return {
    authorId: person && (await directory.idOf(person)),
    model: asked(visit, 'model'),
    from,
    to,
  };
}
