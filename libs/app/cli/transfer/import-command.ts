import type { Problem } from 'nestjs-immutable/core';
import { ordinaryTable, type ImportOptions, type RegisteredModel } from 'nestjs-immutable/model';
import { UsageError, type Flags } from '../arguments.js';
import { theModel, type Command, type LoadedApp } from '../command.js';
import { csvGrid } from './csv-grid.js';
import { detectEncoding, textOf } from './encoding.js';
import { hasTransforms } from './fields.js';
import { gridInput, type Mapping } from './grid.js';
import { InputError, type Input, type InputRow } from './input.js';
import { jsonInput } from './json-input.js';

const DECIMAL_MARKS = { point: '.', comma: ',', '.': '.', ',': ',' } as const;
/** More than the importer holds at once. */
const PLACES_KEPT = 2000;

function mappingOf(flags: Flags): Mapping {
  const pairs = (flags.map ?? []).map((pair): [string, string] => {
    const [, from, to] = /^(.+)=([^=]+)$/s.exec(pair) ?? [];
    if (!to) throw new UsageError(`--map takes <column>=<property>, not "${pair}".`);
    return [from, to];
  });
  return {
    map: new Map(pairs),
    ignore: flags.ignore ?? [],
    accountId: flags['account-id'],
    createTime: flags['create-time'],
  };
}

async function looksLikeJson(file: string, encoding: string): Promise<boolean> {
  for await (const text of textOf(file, encoding))
    if (text.trim()) return /^\s*(?:\[\s*(?:[{\]]|$)|\{)/.test(text);
  return false;
}

async function openInput(app: LoadedApp, model: RegisteredModel, flags: Flags): Promise<Input> {
  const mapping = mappingOf(flags);
  const decimal = flags.decimal && DECIMAL_MARKS[flags.decimal as 'point'];
  const habits = {
    decimal: decimal || undefined,
    dateOrder: flags['date-order'] as 'dmy' | undefined,
  };
  if (flags.table) {
    const table = await ordinaryTable(await app.storage.source(flags.from), flags.table);
    async function* lines(): AsyncGenerator<{ place: string; cells: (string | null)[] }> {
      for await (const { key, cells } of table.rows())
        yield { place: `the row with ${key}`, cells };
    }
    return gridInput(
      model,
      { headers: table.columns, habits: { ...habits, commaSeparated: true }, lines },
      mapping,
    );
  }
  const file = flags.input!;
  const encoding = await detectEncoding(file, flags.encoding);
  const isJson = flags.format
    ? flags.format !== 'csv'
    : /\.(?:json|jsonl|ndjson)$/i.test(file) || (await looksLikeJson(file, encoding));
  if (isJson) return jsonInput(model, file, encoding, mapping);
  const delimiter = flags.delimiter?.replace(/^(?:tab|\\t)$/, '\t');
  const headerRow = flags['header-row'] ? Number(flags['header-row']) : undefined;
  return gridInput(
    model,
    await csvGrid(model, file, encoding, mapping, { ...habits, delimiter, headerRow }),
    mapping,
  );
}

/** Hands the importer each row's data, and remembers where the recent ones came from. */
class Reading {
  private readonly origins = new WeakMap<object, InputRow>();
  private readonly places: string[] = [];
  count = 0;

  constructor(private readonly input: Input) {}

  optionsWith(key: string | undefined): ImportOptions<object> {
    return {
      key,
      transform: !this.input.isExport,
      accountId: (data) => this.origins.get(data)!.accountId as string | undefined,
      createTime: (data) => this.origins.get(data)!.createTime as string | undefined,
    };
  }

  placeOf(index: number): string {
    return this.places[index % PLACES_KEPT];
  }

  /** `accepts` says whether a row goes on to the importer. */
  async *data(accepts: (row: InputRow) => boolean): AsyncGenerator<object> {
    this.count = 0;
    for await (const row of this.input.rows()) {
      if (!accepts(row)) continue;
      this.origins.set(row.data, row);
      this.places[this.count++ % PLACES_KEPT] = row.place;
      yield row.data;
    }
  }
}

export const importRows: Command = async (app, flags, progress) => {
  const model = theModel(app, flags);
  await app.start();
  const input = await openInput(app, model, flags);
  const reading = new Reading(input);
  const ai = app.runtime.ai.system();
  const options = { ...reading.optionsWith(flags.key), reason: flags.reason };
  const { name } = model.definition;

  if (input.isExport && hasTransforms(model))
    console.error(
      `${name}: this is an export, so no transform runs, not on an edited value either.`,
    );
  let [rows, problems] = [0, 0];
  const report = (place: string, { path, message }: Problem): void => {
    problems++;
    const column = path && `, column ${JSON.stringify(input.columnOf(path))}`;
    console.log(`${place}${column}: ${message}`.replace(/\p{Cc}/gu, ' '));
  };
  const readable = reading.data((row) => {
    progress(`${name}, checking`, ++rows, 'rows');
    for (const problem of row.problems ?? []) report(row.place, problem);
    return !row.problems?.length;
  });
  await ai.run(() =>
    model.operations
      .importer(options, ai.session)
      .check(readable, (index, problem) => report(reading.placeOf(index), problem)),
  );
  if (problems > 0)
    console.log(`${name}: ${problems} problems in ${rows} rows. Nothing was written.`);
  else if (flags.plan) console.log(`${name}: ${rows} rows are fit to import.`);
  if (problems > 0 || flags.plan) return problems === 0;

  let done = 0;
  const unchangedSince = ({ problems: late, place }: InputRow): true => {
    if (late?.length)
      throw new InputError(`The input has changed since it was checked, at ${place}`);
    return true;
  };
  const onProgress: ImportOptions['onProgress'] = ({ created, updated, unchanged }) =>
    progress(name, (done = created + updated + unchanged), 'rows');
  try {
    const result = await ai
      .model(model.declared)
      .import(reading.data(unchangedSince), { ...options, onProgress });
    console.log(
      `${name}: ${result.created} created, ${result.updated} updated, ${result.unchanged} unchanged`,
    );
    return true;
  } catch (error) {
    console.error(
      `${name}: stopped, with the first ${done} rows written.${flags.key ? ' The same command goes on from there.' : ''}`,
    );
    const { message } = Object(error) as Error;
    if (!/^row \d+: /.test(message)) throw error;
    console.log(
      message.replace(/(?<=^|; )row (\d+)/g, (_, index: string) => reading.placeOf(Number(index))),
    );
    return false;
  }
};
