import { ImmutableController, Route } from 'nestjs-immutable/controller';
import { invalid, type Class, type PlainObject } from 'nestjs-immutable/core';
import { parseNumber, type Page, type ScheduledChange } from 'nestjs-immutable/model';
import { ScheduledChanges, type ScheduledChangeQuery } from './scheduled-changes.js';

interface ListReply {
  records: ScheduledChange[];
  result: Omit<Page<unknown>, 'records'>;
}

const PARAMETERS = ['model', 'recordId', 'status', 'limit', 'cursor'];
// Each is named for OpenAPI, and the whole is taken too, to refuse a misspelt filter.
const LIST_INPUT = {
  query: 'query',
  ...Object.fromEntries(PARAMETERS.map((name) => [`query.${name}`, `query.${name}`])),
};
const BY_ID = { input: { id: 'params.id' } };

function parseQuery(given: PlainObject): ScheduledChangeQuery {
  for (const [name, value] of Object.entries(given)) {
    if (!PARAMETERS.includes(name)) {
      throw invalid(name, `is not a parameter. This route takes: ${PARAMETERS.join(', ')}`);
    }
    if (typeof value !== 'string' && !(name === 'status' && Array.isArray(value))) {
      throw invalid(name, 'must be one plain value');
    }
  }
  if (given.limit === undefined) return given;
  // The list itself says which limits it takes.
  const limit = parseNumber(given.limit as string) ?? 0;
  return { ...given, limit: limit > 0 && Number.isFinite(limit) ? limit : 0 };
}

/** A class for each path, because Nest keeps a controller's path on its class. */
export function scheduledChangeController(path: string): Class {
  @ImmutableController('scheduledChange', { path, defaultRole: 'authenticated', json: true })
  class ScheduledChangeController {
    constructor(private readonly changes: ScheduledChanges) {}

    @Route('get', '/', { input: LIST_INPUT })
    async list({ query = {} }: { query?: PlainObject }): Promise<ListReply> {
      const { records, ...result } = await this.changes.list(parseQuery(query));
      return { records, result };
    }

    @Route('get', '/:id', BY_ID)
    read({ id }: { id: string }): Promise<ScheduledChange> {
      return this.changes.get(id);
    }

    @Route('delete', '/:id', BY_ID)
    cancel({ id }: { id: string }): Promise<ScheduledChange> {
      return this.changes.cancel(id);
    }
  }
  return ScheduledChangeController;
}
