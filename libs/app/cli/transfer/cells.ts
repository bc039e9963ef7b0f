import { parseJson } from 'nestjs-immutable/controller';
import { invalid, parseNumber, parseTime } from 'nestjs-immutable/core';
import { dateReadings, type DateOrder } from './dates.js';
import type { Field, Kind } from './fields.js';
import { numberReadings, type DecimalMark } from './numbers.js';

export const MAX_NESTING = 256;

const YES = /^(?:true|t|yes|y|1|wahr|ja|vrai|oui|verdadero|sí|vero|waar|verdadeiro|sim)$/i;
const NO = /^(?:false|f|no|n|0|falsch|nein|faux|non|falso|onwaar|nee|não)$/i;

export const isNumeric = (kind: Kind): boolean =>
  kind === 'integer' || kind === 'number' || kind === 'decimal';

/** One way of writing that the whole input shares, such as its decimal mark. */
class Habit<Choice extends string> {
  private readonly shown = new Set<string>();

  constructor(
    private readonly given: Choice | undefined,
    private readonly byDefault?: (readings: Partial<Record<Choice, string>>) => Choice | undefined,
  ) {}

  /** A value that can be read in only one way shows the habit. */
  learn(readings: Partial<Record<Choice, string>>): void {
    const possible = Object.keys(readings).filter(
      (choice) => readings[choice as Choice] !== undefined,
    );
    if (possible.length === 1) this.shown.add(possible[0]);
  }

  /** The one meaning, or else all that are left. */
  meanings(readings: Partial<Record<Choice, string>>): string[] {
    const all = [...new Set(Object.values<string | undefined>(readings))].filter(
      (one) => one !== undefined,
    );
    const [shown] = this.shown as Set<Choice>;
    const choice =
      this.given ??
      (all.length < 2 || this.shown.size > 1 ? undefined : (shown ?? this.byDefault?.(readings)));
    return choice === undefined ? all : [readings[choice] ?? []].flat();
  }
}

export interface Habits {
  decimal?: DecimalMark;
  dateOrder?: DateOrder;
  /** Commas part the cells, so `1.234` is what a program would write for a fraction. */
  commaSeparated?: boolean;
}

/** Turns the text of cells into values. Show it every cell first, so that it can settle what is ambiguous. */
export class CellReader {
  private readonly decimal: Habit<DecimalMark>;
  private readonly order: Habit<DateOrder>;

  constructor({ decimal, dateOrder, commaSeparated }: Habits) {
    this.decimal = new Habit(decimal, (readings) =>
      commaSeparated && readings['.']?.includes('.') ? '.' : undefined,
    );
    this.order = new Habit(dateOrder);
  }

  learn({ kind }: Field, cell: string): void {
    if (isNumeric(kind)) this.decimal.learn(numberReadings(cell));
    else if (kind === 'date' || kind === 'time') this.order.learn(dateReadings(cell));
  }

  /** Throws a validation error. */
  read(field: Field, cell: string): unknown {
    const { kind, path } = field;
    if (isNumeric(kind)) return this.number(field, cell);
    if (kind === 'date' || kind === 'time') return this.date(field, cell);
    if (kind === 'json') return parseJson(cell, path, MAX_NESTING);
    if (kind !== 'boolean') return cell;
    if (YES.test(cell.trim()) || NO.test(cell.trim())) return YES.test(cell.trim());
    throw invalid(path, 'must be true or false');
  }

  private number({ kind, path }: Field, cell: string): number | string {
    let meanings = this.decimal.meanings(numberReadings(cell));
    // Of 1,234 only one meaning is whole.
    if (kind === 'integer' && meanings.length > 1)
      meanings = meanings.filter((one) => Number.isInteger(Number(one)));
    if (meanings.length > 1)
      throw invalid(
        path,
        `is ${meanings.join(' or ')}. Say which with --decimal point or --decimal comma`,
      );
    if (meanings.length === 0) throw invalid(path, 'must be a number');
    const value = kind === 'decimal' ? meanings[0] : parseNumber(meanings[0]);
    if (value === undefined) throw invalid(path, 'is too large to keep exactly');
    return value;
  }

  private date({ kind, path }: Field, cell: string): string {
    const meanings = this.order.meanings(dateReadings(cell));
    if (meanings.length > 1)
      throw invalid(
        path,
        `is ${meanings.join(' or ')}. Say which with --date-order dmy or --date-order mdy`,
      );
    const [iso] = meanings;
    if (!iso) throw invalid(path, 'must be a date with a four-digit year, such as 2024-03-01');
    if (kind === 'time') return iso.includes('T') ? iso : `${iso}T00:00:00Z`;
    if (parseTime(iso) === parseTime(iso.slice(0, 10))) return iso.slice(0, 10);
    throw invalid(path, 'must be a date without a time of day');
  }
}
