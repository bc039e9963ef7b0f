import { fromCell } from 'nestjs-immutable/core';
import { parse, type CsvError, type Options } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import type { RegisteredModel } from 'nestjs-immutable/model';
import { Readable } from 'node:stream';
import { type Habits } from './cells.js';
import { textOf } from './encoding.js';
import { fieldFor, fieldsOf, plainName } from './fields.js';
import { RECORD_HEADERS, type Grid, type Mapping } from './grid.js';
import { InputError } from './input.js';

export interface CsvOptions extends Habits {
  delimiter?: string;
  /** The row of the headers, counted from 1. */
  headerRow?: number;
}

interface Layout {
  readonly delimiter: string;
  /** Counted from 0. */
  readonly row: number;
  readonly headers: string[];
  /** It writes a space after each delimiter, which is no part of the cell. */
  readonly padded: boolean;
}

const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_LENGTH = 256 * 1024;
const SAMPLE_ROWS = 50;
const MAX_ROW_LENGTH = 16 * 1024 * 1024;

const optionsFor = (delimiter: string, padded = false): Options => ({
  delimiter,
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  trim: padded,
  max_record_size: MAX_ROW_LENGTH,
});

const isEmpty = (cells: readonly string[]): boolean =>
  cells.every((cell) => cell.replace('\x1a', '').trim() === '');

/** The delimiter and row under which most cells are names that are known, and else most cells are there. */
function findLayout(
  sample: string,
  isKnown: (header: string) => boolean,
  { delimiter, headerRow }: CsvOptions,
): Layout {
  const declared = delimiter ?? /^"?sep=(.)"?[\r\n]/i.exec(sample)?.[1];
  const candidates = (declared ? [declared] : DELIMITERS).flatMap((one) => {
    const to = Math.max(SAMPLE_ROWS, headerRow ?? 0);
    const rows = parseAll(sample, { ...optionsFor(one), to, skip_records_with_error: true });
    return rows.flatMap((cells, row) => {
      if (isEmpty(cells) || (headerRow ? row !== headerRow - 1 : /^sep=/i.test(cells[0])))
        return [];
      const headers = cells.map((cell) => fromCell(cell.trim().replace(/^"(.*)"$/, '$1')));
      const known = new Set(headers.filter(isKnown).map(plainName)).size;
      const padded =
        one !== '\t' && cells.length > 1 && cells.slice(1).every((cell) => cell.startsWith(' '));
      return { delimiter: one, row, headers, padded, known, width: headers.filter(Boolean).length };
    });
  });
  // A title is one cell, or a few. A row of data may be as wide as the headers, but comes later.
  const [best] = candidates.toSorted(
    (a, b) =>
      b.known - a.known ||
      (a.known > 0 && a.width > 1 && b.width > 1 ? 0 : b.width - a.width) ||
      a.row - b.row,
  );
  if (!best) throw new InputError('The file has no row of headers.');
  const first = candidates.find((one) => one.delimiter === best.delimiter && one.width > 1);
  if (!headerRow && best.known === 0 && first && first !== best)
    throw new InputError(
      'No header is a name of the model, and the first rows differ in length. Say which row has the headers with --header-row.',
    );
  return best;
}

/** A file as a spreadsheet saves it. */
export async function csvGrid(
  model: RegisteredModel,
  file: string,
  encoding: string,
  mapping: Mapping,
  options: CsvOptions,
): Promise<Grid> {
  let sample = '';
  for await (const text of textOf(file, encoding))
    if ((sample += text).length > SAMPLE_LENGTH) break;
  const fields = fieldsOf(model);
  const named = [...mapping.map.keys(), ...mapping.ignore, ...RECORD_HEADERS].map(plainName);
  const isKnown = (header: string): boolean =>
    header !== '' && (!!fieldFor(model, fields, header) || named.includes(plainName(header)));
  const { delimiter, row, headers, padded } = findLayout(sample, isKnown, options);
  const opening = String(headers.map(plainName));
  return {
    headers,
    habits: { ...options, commaSeparated: delimiter === ',' },
    async *lines() {
      const parser = parse(optionsFor(delimiter, padded));
      const text = Readable.from(textOf(file, encoding)).on('error', (error) =>
        parser.destroy(error),
      );
      let count = 0;
      try {
        for await (const cells of text.pipe(parser) as AsyncIterable<string[]>) {
          if (count++ <= row || isEmpty(cells)) continue;
          // Files that were joined repeat their headers.
          const repeats =
            headers.length > 1 &&
            plainName(cells[0]) === plainName(headers[0]) &&
            String(cells.map(plainName)) === opening;
          if (!repeats) yield { place: `row ${count}`, cells: cells.map(fromCell) };
        }
      } catch (cause) {
        if (cause instanceof InputError) throw cause;
        // Only the code: the parser's own message may quote a secret.
        const fault =
          (cause as CsvError).code === 'CSV_QUOTE_NOT_CLOSED'
            ? 'a quote is never closed'
            : (cause as CsvError).code;
        throw new InputError(
          `The file is not valid CSV from row ${parser.info.records + 1}: ${fault}.`,
          { cause },
        );
      } finally {
        text.destroy();
      }
    },
  };
}
