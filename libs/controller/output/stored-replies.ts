import { isPlainObject, mapValues, omit, pick, type PlainObject } from 'nestjs-immutable/core';
import {
  originOf,
  type CopyRedactor,
  type ImmutableRecord,
  type ModelRegistry,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Field } from '../controller-spec.js';
import { project, type Reshape } from './present.js';

// A reply that is kept for an Idempotency-Key must not outlive an erasure or a redaction.

/** Stands in a stored record for personal or redacted fields, which are read again at each replay. */
const PERSONAL = '$personal';

export const withoutPersonal: Reshape = (json, record) => {
  const { personal, definition } = originOf(record).model;
  const fields = Object.keys(pick(json.data as PlainObject, personal.revealing));
  if (fields.length === 0) return json;
  return {
    ...json,
    data: omit(json.data as PlainObject, fields),
    [PERSONAL]: { model: definition.name, fields },
  };
};

export async function withPersonal(
  { models }: RegisteredModel,
  body: unknown,
  shown?: readonly Field[],
): Promise<unknown> {
  const refill = async (json: PlainObject): Promise<PlainObject> => {
    if (!json[PERSONAL]) return json;
    const { model, fields } = json[PERSONAL] as { model: string; fields: string[] };
    const query = { where: { id: json.id, isDeleted: null }, all: true, allow: true, fresh: true };
    const [record] = await models.get(model).call<ImmutableRecord<PlainObject>[]>('query', query);
    const data = { ...(json.data as PlainObject), ...pick(record?.toJSON().data ?? {}, fields) };
    return { ...omit(json, [PERSONAL]), data: shown ? project(data, shown) : data };
  };
  if (!isPlainObject(body)) return body;
  if (!Array.isArray(body.records)) return refill(body);
  return { ...body, records: await Promise.all((body.records as PlainObject[]).map(refill)) };
}

/** Takes all data of the redacted records out of stored replies. A replay reads what is left of it. */
export function replyRedactor(models: ModelRegistry): CopyRedactor {
  return async ({ modelName, originalIds }) => {
    const ids = new Set<unknown>(originalIds);
    const emptied = (value: unknown, isRefilled: boolean): unknown => {
      if (Array.isArray(value)) return value.map((item) => emptied(item, isRefilled));
      if (!isPlainObject(value)) return value;
      if (!ids.has(value.originalId) || !isPlainObject(value.data))
        return mapValues(value, (item, key) => emptied(item, isRefilled && key === 'records'));
      const { fields = [] } = (value[PERSONAL] ?? {}) as { fields?: string[] };
      const absent = { model: modelName, fields: [...fields, ...Object.keys(value.data)] };
      return { ...value, data: {}, ...(isRefilled && { [PERSONAL]: absent }) };
    };
    const edit = (text: string): string => {
      if (!text.startsWith('{"fingerprint":')) return text;
      const reply = JSON.parse(text) as PlainObject;
      return JSON.stringify({ ...reply, body: emptied(reply.body, true) });
    };
    for (const entries of new Set(models.all.map(({ store }) => store.entries)))
      await entries.rewrite(originalIds.length === 1 ? originalIds[0] : 'originalId', edit);
  };
}
