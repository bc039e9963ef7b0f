const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9})0*)?)?(Z|[+\- ]\d\d(?::?\d\d)?)?)?$/i;

export function formatTime(milliseconds: number, fraction: string): string {
  return `${new Date(milliseconds).toISOString().slice(0, 19).replace('T', ' ')}.${fraction}`;
}

function offsetMinutes(zone: string): number {
  if (zone.toUpperCase() === 'Z') return 0;
  const digits = zone.slice(1).replace(':', '');
  const [hours, minutes] = [Number(digits.slice(0, 2)), Number(digits.slice(2))];
  // An unescaped "+" in a query string arrives as a space.
  return hours > 23 || minutes > 59 ? NaN : (zone[0] === '-' ? -1 : 1) * (hours * 60 + minutes);
}

/** A date, ISO 8601 text or a create time as `YYYY-MM-DD HH:mm:ss.ffffff` in UTC, if it is one. Nanoseconds are cut off. */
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
  return year >= 1 && year <= 9999
    ? formatTime(utc, fraction.padEnd(6, '0').slice(0, 6))
    : undefined;
}

const NUMBER_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

export function parseFlag(text: string): boolean | undefined {
  return /^(?:true|1)$/i.test(text) ? true : /^(?:false|0)$/i.test(text) ? false : undefined;
}

/** Undefined also for a whole number that a double would round. */
export function parseNumber(text: string): number | undefined {
  const value = NUMBER_TEXT.test(text.trim()) ? Number(text) : NaN;
  return (/[.e]/i.test(text) ? Number.isFinite(value) : Number.isSafeInteger(value))
    ? value
    : undefined;
}
