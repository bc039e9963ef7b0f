import { parseJson } from 'nestjs-immutable/controller';
import {
  getPath,
  isPlainObject,
  omit,
  own,
  ValidationError,
  withPath,
  type PlainObject,
} from 'nestjs-immutable/core';
import { parseId, type RegisteredModel } from 'nestjs-immutable/model';
import { MAX_NESTING } from './cells.js';
import { textOf } from './encoding.js';
import type { Mapping } from './grid.js';
import { InputError, NOT_LIVE, type Input, type InputRow } from './input.js';

const MAX_ITEM_LENGTH = 32 * 1024 * 1024;
const STRUCTURE = /["\\{}[\]\n]|[^\s"\\{}[\],]+/g;

/** The text of each object, with its first line. They may be in one array, on a line each, or simply follow each other. */
async function* objectsIn(
  pieces: AsyncIterable<string>,
): AsyncGenerator<[line: number, text: string]> {
  let [line, firstLine, depth, item] = [1, 1, 0, ''];
  let [inString, escapedAt, list] = [false, -1, 'none' as 'none' | 'open' | 'closed'];
  const refuse = (fault: string): never => {
    throw new InputError(
      `The file is not valid JSON or JSON Lines at line ${depth > 0 ? firstLine : line}: ${fault}.`,
    );
  };
  for await (const piece of pieces) {
    let start = 0;
    for (const { 0: token, index } of piece.matchAll(STRUCTURE)) {
      if (token === '\n' && inString) refuse('a text is never closed');
      else if (token === '\n') line++;
      else if (index === escapedAt) continue;
      else if (token === '\\') escapedAt = index + 1;
      else if (depth === 0 && token === '[' && list === 'none') list = 'open';
      else if (depth === 0 && token === ']' && list === 'open') list = 'closed';
      else if (depth === 0 && (token !== '{' || list === 'closed'))
        refuse('each row has to be an object');
      else if (token === '"') inString = !inString;
      else if (inString) continue;
      else if (token === '{' || token === '[') {
        if (depth++ === 0) [start, firstLine] = [index, line];
      } else if ((token === '}' || token === ']') && --depth === 0) {
        yield [firstLine, item + piece.slice(start, index + 1)];
        item = '';
      }
    }
    escapedAt -= piece.length;
    if (depth > 0) item += piece.slice(start);
    if (item.length > MAX_ITEM_LENGTH)
      refuse('a row is too long. The rows must be the whole file, not a property of an object');
  }
  if (depth > 0 || list === 'open') refuse('it ends too early');
}

const isRecord = ({ id, originalId, createTime, data }: PlainObject): boolean =>
  !!parseId(id) && !!parseId(originalId) && typeof createTime === 'string' && isPlainObject(data);

function mapped(
  model: RegisteredModel,
  row: PlainObject,
  { map, ignore, accountId, createTime }: Mapping,
): Omit<InputRow, 'place'> {
  const taken = [accountId, createTime].flatMap((name) =>
    name === undefined || model.definition.shape.declared.has(name) ? [] : name,
  );
  let data = omit(row, [...ignore, ...map.keys(), ...taken]);
  for (const path of ignore)
    if (getPath(data, path) !== undefined) data = withPath(data, path, undefined);
  for (const [from, to] of map) if (Object.hasOwn(row, from)) data = withPath(data, to, row[from]);
  return {
    data,
    accountId: accountId && own(row, accountId),
    createTime: createTime && own(row, createTime),
  };
}

/** JSON says what type each value has, so only `--map` renames a property. */
export async function jsonInput(
  model: RegisteredModel,
  file: string,
  encoding: string,
  mapping: Mapping,
): Promise<Input> {
  async function* objects(): AsyncGenerator<{ place: string; row: PlainObject | ValidationError }> {
    let count = 0;
    for await (const [line, text] of objectsIn(textOf(file, encoding))) {
      const place = `row ${++count} (line ${line})`;
      let row: PlainObject | ValidationError;
      try {
        row = parseJson(text, 'it', MAX_NESTING) as PlainObject;
      } catch (error) {
        if (!(error instanceof ValidationError)) throw error;
        row = error;
      }
      yield { place, row };
    }
  }
  let isExport = false;
  for await (const { row } of objects()) {
    isExport = !(row instanceof ValidationError) && isRecord(row);
    break;
  }
  return {
    isExport,
    columnOf: (path) => [...mapping.map].find(([, to]) => to === path)?.[0] ?? path,
    async *rows() {
      for await (const { place, row } of objects()) {
        const refused = (message: string): InputRow => ({
          place,
          data: {},
          problems: [{ path: '', message }],
        });
        if (row instanceof ValidationError) yield refused(row.message);
        else if (isRecord(row) !== isExport)
          yield refused(`it is ${isExport ? 'no' : 'an'} exported record, unlike the first row`);
        else if (!isExport) yield { place, ...mapped(model, row, mapping) };
        else if (row.isDeleted === true || row.isCurrent === false) yield refused(`it ${NOT_LIVE}`);
        else {
          const {
            data,
            accountId = row.accountId,
            createTime = row.createTime,
          } = mapped(model, row.data as PlainObject, mapping);
          yield { place, data, accountId, createTime };
        }
      }
    },
  };
}
