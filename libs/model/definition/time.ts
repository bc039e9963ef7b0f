const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)?(Z|[+\- ]\d\d(?::?\d\d)?)?)?$/i;

function format(milliseconds: number, fraction: string): string {
  return `${new Date(milliseconds).toISOString().slice(0, 19).replace('T', ' ')}.${fraction}`;
}

function offsetMinutes(zone: string): number {
  if (zone.toUpperCase() === 'Z') return 0;
  const digits = zone.slice(1).replace(':', '');
  const [hours, minutes] = [Number(digits.slice(0, 2)), Number(digits.slice(2))];
  // An unescaped "+" in a query string arrives as a space.
  return hours > 23 || minutes > 59 ? NaN : (zone[0] === '-' ? -1 : 1) * (hours * 60 + minutes);
}

/** A date, ISO 8601 text or a create time as `YYYY-MM-DD HH:mm:ss.ffffff` in UTC, if it is one. */
export function parseTime(value: unknown): string | undefined {
  const isDate = Object.prototype.toString.call(value) === '[object Date]';
  const text: unknown = isDate ? (value as Date).toJSON() : value;
  const match = typeof text === 'string' && TIME.exec(text);
  if (!match) return undefined;
  const [, day, minute = '00:00', second = '00', fraction = '', zone = 'Z'] = match;
  const local = `${day}T${minute}:${second}`;
  const milliseconds = Date.parse(`${local}Z`);
  // Date.parse turns February 30 into March.
  if (!new Date(milliseconds).toJSON()?.startsWith(local)) return undefined;
  const utc = milliseconds - offsetMinutes(zone) * 60_000;
  const year = new Date(utc).getUTCFullYear();
  return year >= 1 && year <= 9999 ? format(utc, fraction.padEnd(6, '0')) : undefined;
}

function microsecondAfter(time: string): string {
  const micros = Number(time.slice(20)) + 1;
  const seconds = Date.parse(`${time.slice(0, 19).replace(' ', 'T')}Z`);
  return format(seconds + Math.floor(micros / 1e6) * 1000, String(micros % 1e6).padStart(6, '0'));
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
  if (number !== lastSecond.number) lastSecond = { number, text: format(number * 1000, '') };
  const time = lastSecond.text + String(lastMicros % 1e6).padStart(6, '0');
  return parentTime !== undefined && time <= parentTime ? microsecondAfter(parentTime) : time;
}
