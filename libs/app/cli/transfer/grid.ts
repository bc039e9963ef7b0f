import {
  didYouMean,
  ValidationError,
  withPath,
  type PlainObject,
  type Problem,
} from 'nestjs-immutable/core';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { CellReader, isNumeric, type Habits } from './cells.js';
import { fieldFor, fieldsOf, hasTransforms, plainName, type Field } from './fields.js';
import { InputError, NOT_LIVE, type Input, type InputRow } from './input.js';

/** Rows of text under headers: a CSV file, or a table. `null` is an empty cell. */
export interface Grid {
  readonly headers: readonly string[];
  readonly habits: Habits;
  lines(): AsyncIterable<{ place: string; cells: readonly (string | null)[] }>;
}

/** What the command line says of the columns. */
export interface Mapping {
  /** Paths by header. */
  readonly map: ReadonlyMap<string, string>;
  readonly ignore: readonly string[];
  readonly accountId?: string;
  readonly createTime?: string;
}

/** The headers that an export puts before the data. */
export const RECORD_HEADERS = [
  'id',
  'originalId',
  'parentId',
  'accountId',
  'authorId',
  'createTime',
  'isDeleted',
  'isCurrent',
];

const same = (a: string, b: string | undefined): boolean =>
  b !== undefined && (a === b || (plainName(a) !== '' && plainName(a) === plainName(b)));

function fieldsUnder(
  model: RegisteredModel,
  headers: readonly string[],
  mapping: Mapping,
  isExport: boolean,
): (Field | undefined)[] {
  const { shape, name } = model.definition;
  const known = fieldsOf(model);
  const named = [...mapping.map.keys(), ...mapping.ignore, mapping.accountId, mapping.createTime];
  const absent = named.find(
    (one) => one !== undefined && !headers.some((header) => same(header, one)),
  );
  if (absent !== undefined)
    throw new InputError(`The input has no column "${absent}".${didYouMean(absent, headers)}`);
  const strangers: string[] = [];
  const fields = headers.map((header, index) => {
    if (header === '' || mapping.ignore.some((one) => same(header, one))) return undefined;
    if (isExport && index < RECORD_HEADERS.length) return undefined;
    const mapped = [...mapping.map].find(([from]) => same(header, from))?.[1];
    const wanted = mapped ?? (isExport ? header.replace(/^data\./, '') : header);
    const field = isExport
      ? known.find(({ path }) => path === wanted)
      : fieldFor(model, known, wanted);
    if (field || same(header, mapping.accountId) || same(header, mapping.createTime)) return field;
    if (shape.closed)
      strangers.push(
        `"${header}"${didYouMean(
          wanted,
          known.map(({ path }) => path),
        ).replace(/ Did you mean (.*)\?/, ' (perhaps $1)')}`,
      );
    return { path: wanted, kind: 'any' } as const;
  });
  if (strangers.length > 0) {
    throw new InputError(
      `Model ${name} has no property for the column ${strangers.join(', ')}. Give one with --map <column>=<property>, or leave it out with --ignore <column>.`,
    );
  }
  const twice = fields.findIndex(
    (field, index) => field && fields.findIndex((other) => other?.path === field.path) < index,
  );
  if (twice >= 0)
    throw new InputError(
      `Two columns give ${fields[twice]!.path}, "${headers[twice]}" among them. Rename or remove one.`,
    );
  return fields;
}

const TOTAL = /^\s*(?:grand |sub)?(?:totals?|sum|summe|gesamt|totale|totaal):?\s*$/i;

/** Such a word, numbers, and nothing in the other columns. */
function isTotal(
  fields: readonly (Field | undefined)[],
  cells: readonly (string | null)[],
): boolean {
  const others = cells.filter((_cell, index) => fields[index] && !isNumeric(fields[index].kind));
  const filled = others.filter((cell) => cell?.trim());
  return others.length > 1 && filled.length === 1 && TOTAL.test(filled[0]!);
}

/** Reads all of the grid once, to learn how it writes numbers and dates. */
export async function gridInput(
  model: RegisteredModel,
  grid: Grid,
  mapping: Mapping,
): Promise<Input> {
  const { headers } = grid;
  const isExport = RECORD_HEADERS.every((name, index) => same(name, headers[index]));
  const fields = fieldsUnder(model, headers, mapping, isExport);
  const [ownerAt, timeAt] = (['accountId', 'createTime'] as const).map((name) =>
    headers.findIndex((header) => same(header, mapping[name] ?? (isExport ? name : undefined))),
  );
  const time: Field = { path: 'createTime', kind: 'time' };
  const reader = new CellReader(grid.habits);
  const isBlank = (cell: string | null | undefined, kind = 'text'): boolean =>
    !cell || (kind !== 'text' && kind !== 'any' && cell.trim() === '');
  for await (const { cells } of grid.lines()) {
    fields.forEach((field, index) => field && cells[index] && reader.learn(field, cells[index]));
    if (cells[timeAt]) reader.learn(time, cells[timeAt]);
  }

  function rowOf(place: string, cells: readonly (string | null)[]): InputRow {
    const problems: Problem[] = [];
    const valueOf = (field: Field, cell: string | null | undefined): unknown => {
      try {
        return isBlank(cell, field.kind) ? null : reader.read(field, cell!);
      } catch (error) {
        if (!(error instanceof ValidationError)) throw error;
        problems.push(...error.errors);
        return null;
      }
    };
    let data: PlainObject = {};
    for (const [index, field] of fields.entries()) {
      const value = field ? valueOf(field, cells[index]) : null;
      // An empty cell removes a value. One of a nested object must not make that object.
      if (field && (value !== null || !(isExport || field.path.includes('.'))))
        data =
          field.kind === 'any'
            ? { ...data, [field.path]: value }
            : withPath(data, field.path, value);
    }
    if (!isExport && isTotal(fields, cells))
      problems.push({ path: '', message: 'it looks like a total, and no record. Remove it' });
    const stray = cells.findIndex((cell, index) => !headers[index] && cell?.trim());
    if (stray >= 0)
      problems.push({ path: '', message: `cell ${stray + 1} has a value and no header` });
    if (cells.length < headers.findLastIndex(Boolean) + 1)
      problems.push({
        path: '',
        message: `it has ${cells.length} cells under ${headers.length} headers`,
      });
    const flag = (name: string): unknown =>
      valueOf({ path: name, kind: 'boolean' }, cells[RECORD_HEADERS.indexOf(name)]);
    if (isExport && (flag('isDeleted') || flag('isCurrent') === false))
      problems.push({ path: '', message: `it ${NOT_LIVE}` });
    if (isExport && !cells[0]?.trim() && hasTransforms(model))
      problems.push({
        path: '',
        message:
          'it was added to an export, on which no transform runs. Put new rows in a file of their own',
      });
    return {
      place,
      data,
      accountId: cells[ownerAt]?.trim(),
      createTime: valueOf(time, cells[timeAt]),
      problems,
    };
  }

  return {
    isExport,
    columnOf(path) {
      const index = fields.findIndex((field) => field && `${path}.`.startsWith(`${field.path}.`));
      return headers[index < 0 && path === time.path ? timeAt : index] ?? path;
    },
    async *rows() {
      for await (const { place, cells } of grid.lines()) yield rowOf(place, cells);
    },
  };
}
