import { formatTime } from 'nestjs-immutable/core';

export function microsecondAfter(time: string): string {
  const micros = Number(time.slice(20)) + 1;
  const seconds = Date.parse(`${time.slice(0, 19).replace(' ', 'T')}Z`);
  return formatTime(
    seconds + Math.floor(micros / 1e6) * 1000,
    String(micros % 1e6).padStart(6, '0'),
  );
}

// Shared by every application in the process, which must never issue one time twice.
let lastMicros = 0;
let origin = performance.timeOrigin;
/** Formatting a date is slow, and most times share their second with the one before. */
let lastSecond = { number: -1, text: '' };

/** The wall clock gives the millisecond, and the monotonic clock the digits below it. */
function nowInMicros(): number {
  const [wall, elapsed] = [Date.now(), performance.now()];
  origin = Math.min(Math.max(origin, wall - elapsed), wall + 0.999 - elapsed);
  return Math.floor((origin + elapsed) * 1000);
}

/** A new create time, later than `parentTime` whatever the clock says. */
export function nextCreateTime(parentTime?: string): string {
  lastMicros = Math.max(nowInMicros(), lastMicros + 1);
  const number = Math.floor(lastMicros / 1e6);
  if (number !== lastSecond.number) lastSecond = { number, text: formatTime(number * 1000, '') };
  const time = lastSecond.text + String(lastMicros % 1e6).padStart(6, '0');
  return parentTime !== undefined && time <= parentTime ? microsecondAfter(parentTime) : time;
}

/** A stored time as ISO 8601. It keeps its microseconds, so it finds its revision again. */
export const isoTime = (time: string): string => `${time.slice(0, 10)}T${time.slice(11)}Z`;

/** A record's place in the default order: its first create time as 20 digits, then 12 of its id. */
export function ordinalOf(firstCreateTime: string, originalId: string): string {
  return firstCreateTime.replace(/\D/g, '') + originalId.slice(0, 12);
}

/** The first create time in an ordinal, as ISO 8601. */
export const createdAtOf = (at: string): string =>
  `${at.slice(0, 4)}-${at.slice(4, 6)}-${at.slice(6, 8)}T${at.slice(8, 10)}:${at.slice(10, 12)}:${at.slice(12, 14)}.${at.slice(14, 20)}Z`;
