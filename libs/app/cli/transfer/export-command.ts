import { stringify } from 'csv-stringify/sync';
import { asCell, ConfigurationError, own, type PlainObject } from 'nestjs-immutable/core';
import type { PlainRecord, RegisteredModel } from 'nestjs-immutable/model';
import { createWriteStream, existsSync, rmSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Flags } from '../arguments.js';
import { theModel, type Command, type LoadedApp } from '../command.js';
import { fieldsOf } from './fields.js';
import { RECORD_HEADERS } from './grid.js';

type Exported = PlainRecord<PlainObject>;
type Records = () => AsyncIterable<Exported>;

const CHUNK_LENGTH = 64 * 1024;

function recordsOf({ runtime }: LoadedApp, model: RegisteredModel, flags: Flags): Records {
  const { session } = runtime.ai.system();
  const asOf = flags['as-of'];
  return async function* () {
    if (flags.history) yield* model.operations.allRevisions(asOf);
    else
      yield* await model.call<AsyncIterable<Exported>>(
        'query',
        { asOf, plain: true, view: false, complete: true, fresh: true },
        session,
      );
  };
}

function cellOf(value: unknown, isJson = false): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'string' && !isJson) return asCell(value);
  return JSON.stringify(value);
}

/** Reads the records twice, since the headers come first and have to name every property that occurs. */
async function* asCsv(model: RegisteredModel, records: Records): AsyncGenerator<string> {
  const fields = fieldsOf(model);
  const names = new Set(fields.map(({ path }) => path.split('.')[0]));
  for await (const { data } of records()) for (const name of Object.keys(data)) names.add(name);
  const structured = new Set(fields.filter(({ kind }) => kind === 'json').map(({ path }) => path));
  const line = (cells: string[]): string =>
    stringify([cells], { record_delimiter: 'windows', quoted_match: /[\r\n;\t]/ });
  const headers = [...names].map((name) =>
    RECORD_HEADERS.includes(name) || name.startsWith('data.') ? `data.${name}` : name,
  );
  // Without the mark, a spreadsheet takes the file for a legacy code page.
  yield `\ufeff${line([...RECORD_HEADERS, ...headers.map(asCell)])}`;
  for await (const { data, ...record } of records()) {
    const late = Object.keys(data).find((name) => !names.has(name));
    if (late)
      throw new ConfigurationError(
        `The property ${JSON.stringify(late)} appeared during the export. Run it again, with --as-of.`,
      );
    yield line([
      ...RECORD_HEADERS.map((name) => cellOf(own<unknown>(record, name))),
      ...[...names].map((name) => cellOf(own(data, name), structured.has(name))),
    ]);
  }
}

async function* asJson(records: Records): AsyncGenerator<string> {
  let separator = '[';
  for await (const record of records()) {
    yield `${separator}\n${JSON.stringify(record)}`;
    separator = ',';
  }
  yield separator === '[' ? '[]\n' : '\n]\n';
}

async function* asJsonLines(records: Records): AsyncGenerator<string> {
  for await (const record of records()) yield `${JSON.stringify(record)}\n`;
}

async function* inChunks(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  let chunk = '';
  for await (const piece of pieces) {
    if ((chunk += piece).length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

export const exportRows: Command = async (app, flags, progress) => {
  const model = theModel(app, flags);
  const { name } = model.definition;
  const { output } = flags;
  if (output && existsSync(output))
    throw new ConfigurationError(`--output ${output} exists. An export overwrites nothing.`);
  await app.storage.openUnchanged();
  const all = recordsOf(app, model, flags);
  let count = 0;
  const records: Records = async function* () {
    count = 0;
    for await (const record of all()) {
      progress(name, ++count, 'rows');
      yield record;
    }
  };
  const format = flags.format ?? /\.(csv|json)$/i.exec(output ?? '')?.[1].toLowerCase();
  const text = inChunks(
    format === 'csv'
      ? asCsv(model, records)
      : format === 'json'
        ? asJson(records)
        : asJsonLines(records),
  );
  if (!output) return pipeline(text, process.stdout, { end: false }).then(() => true);
  // It holds hidden and personal fields.
  const file = createWriteStream(output, { flags: 'wx', mode: 0o600 });
  let isOurs = false;
  try {
    await pipeline(
      text,
      file.on('open', () => (isOurs = true)),
    );
  } catch (error) {
    // Half of an export must not pass for a whole one.
    if (isOurs) rmSync(output, { force: true });
    throw error;
  }
  console.log(`${name}: ${count} rows exported`);
  return true;
};
