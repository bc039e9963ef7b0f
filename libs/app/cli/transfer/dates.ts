import { parseTime } from 'nestjs-immutable/core';

export type DateOrder = 'dmy' | 'mdy';

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const CLOCK =
  /(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *([ap]m)? *(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;

function monthOf(word: string): string {
  return String(
    word.length < 3 ? 0 : MONTHS.findIndex((month) => month.startsWith(word.toLowerCase())) + 1,
  );
}

/** Year, month and day under each order. A dotted date is day first everywhere. */
function partsOf(day: string): Partial<Record<DateOrder, string[]>> {
  const both = (...parts: string[]): Record<DateOrder, string[]> => ({ dmy: parts, mdy: parts });
  let match = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(day);
  if (match) return both(match[1], match[3], match[4]);
  if ((match = /^(\d\d?)\. ?(\d\d?)\. ?(\d{4})$/.exec(day)))
    return both(match[3], match[2], match[1]);
  if ((match = /^(\d\d?)[ -]([a-z]+)\.?,?[ -](\d{4})$/i.exec(day)))
    return both(match[3], monthOf(match[2]), match[1]);
  if ((match = /^([a-z]+)\.? (\d\d?),? (\d{4})$/i.exec(day)))
    return both(match[3], monthOf(match[1]), match[2]);
  match = /^(\d\d?)([-/])(\d\d?)\2(\d{4})$/.exec(day);
  return match ? { dmy: [match[4], match[3], match[1]], mdy: [match[4], match[1], match[3]] } : {};
}

/** Empty for no time of day. One without a zone is UTC. */
function clockOf(match: RegExpExecArray | null): string {
  if (!match) return '';
  const [, hour, minute, second = '00', half, zone = 'Z'] = match;
  const hours =
    half && Number(hour) <= 12 ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const offset = /^[+-]/.test(zone)
    ? `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}`
    : 'Z';
  return `T${String(hours).padStart(2, '0')}:${minute}:${second.replace(',', '.').replace(/\.0+$/, (zeros) => (match[0].startsWith('T') ? zeros : ''))}${offset}`;
}

/** What a date or a time can mean under each order of day and month, in ISO 8601. */
export function dateReadings(cell: string): Partial<Record<DateOrder, string>> {
  const text = cell.trim().replace(/[\u00a0\u202f]/g, ' ');
  const clock = CLOCK.exec(text);
  const readings = Object.entries(partsOf(text.slice(0, clock?.index))).flatMap(
    ([order, [year, month, day]]) => {
      const iso = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}${clockOf(clock)}`;
      return parseTime(iso) ? [[order, iso]] : [];
    },
  );
  return Object.fromEntries(readings) as Record<DateOrder, string>;
}
