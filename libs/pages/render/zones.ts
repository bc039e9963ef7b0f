import { cookiesOf } from 'nestjs-immutable/controller';
import { BoundedMap } from 'nestjs-immutable/core';
import { parseTime } from 'nestjs-immutable/model';
import type { Visit } from './view.js';

export const UTC = 'UTC';
/** The page's script sets it to the browser's zone. */
const ZONE_COOKIE = 'timeZone';
const DAY_MS = 24 * 60 * 60 * 1000;

type Formats = Record<'words' | 'name' | 'digits', Intl.DateTimeFormat>;
const formats = new BoundedMap<Formats>(200);

function formatsOf(timeZone: string): Formats {
  let known = formats.get(timeZone);
  if (known) return known;
  known = {
    words: new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short', timeZone }),
    name: new Intl.DateTimeFormat('en-GB', { timeZoneName: 'short', timeZone }),
    digits: new Intl.DateTimeFormat('en-GB', { timeZoneName: 'longOffset', timeZone }),
  };
  formats.set(timeZone, known, 1);
  return known;
}

/** Undefined for what is no zone. */
export function zoneIn(given: unknown): string | undefined {
  try {
    return typeof given === 'string' && given !== ''
      ? formatsOf(given).words.resolvedOptions().timeZone
      : undefined;
  } catch {
    return undefined;
  }
}

/** That of the account's profile, if it has one but the default. */
export function chosenZone({ session }: Pick<Visit, 'session'>): string | undefined {
  return session.timezone === UTC ? undefined : zoneIn(session.timezone);
}

export function zoneOf(visit: Pick<Visit, 'session' | 'request'>): string {
  return chosenZone(visit) ?? zoneIn(cookiesOf(visit.request)[ZONE_COOKIE]) ?? UTC;
}

const nameIn = (format: Intl.DateTimeFormat, at: Date | number): string =>
  format.formatToParts(at).find(({ type }) => type === 'timeZoneName')!.value;

export function inWords(date: Date, zone: string): string {
  const { words, name } = formatsOf(zone);
  return `${words.format(date)} ${nameIn(name, date)}`;
}

function offsetAt(milliseconds: number, zone: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /([+−-])(\d+):(\d+)(?::(\d+))?/.exec(nameIn(formatsOf(zone).digits, milliseconds)) ?? [];
  return (
    (sign === '+' ? 1 : -1) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000
  );
}

const millisecondsOf = (time: string): number =>
  Date.parse(`${time.slice(0, 23).replace(' ', 'T')}Z`);

/** An instant as a `datetime-local` input in that zone takes it. */
export function toLocal(value: unknown, zone = UTC): string | undefined {
  const time = parseTime(value);
  if (!time) return undefined;
  const instant = millisecondsOf(time);
  return new Date(instant + offsetAt(instant, zone)).toISOString().replace(/\.\d+Z$/, '');
}

/** The instant of such an input, as ISO 8601. An hour that comes twice is its first; one that is skipped has none. */
export function fromLocal(text: string, zone = UTC): string | undefined {
  const time = parseTime(text);
  if (!time) return undefined;
  const local = millisecondsOf(time);
  if (/:\d\d.*(?:Z|[+-]\d\d:?\d\d)$/i.test(text)) return new Date(local).toISOString();
  const instant = [local - DAY_MS, local + DAY_MS]
    .map((near) => local - offsetAt(near, zone))
    .find((candidate) => candidate + offsetAt(candidate, zone) === local);
  return instant === undefined ? undefined : new Date(instant).toISOString();
}

/** Templates render without waiting, so the zone of the page in hand can stand here meanwhile. */
let rendering = UTC;

export const renderingZone = (): string => rendering;

export function inZone<T>(zone: string, render: () => T): T {
  const outer = rendering;
  rendering = zone;
  try {
    return render();
  } finally {
    rendering = outer;
  }
}
