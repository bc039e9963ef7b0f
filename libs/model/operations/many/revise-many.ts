import { checkOptions, invalid, ValidationError } from 'nestjs-immutable/core';
import { StaleRevisionError, StillReferencedError } from '../../record/errors.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ManyQuery } from '../../record/write-args.js';
import { restricted } from '../relations/load-related.js';

const ATTEMPTS = 20;

/** One revision for each record that the query finds, in one transaction. */
export function reviseMany(
  model: RegisteredModel,
  action: 'update' | 'delete',
  given: ManyQuery,
  data?: unknown,
): Promise<ImmutableRecord[]> {
  checkOptions(`${action}Many`, given, { where: 'object', search: 'string', allow: 'boolean' });
  if (given.where === undefined) throw invalid('where', 'is required. For all records, give {}');
  const query = { ...given, view: false as const, complete: true };

  /** A record that has changed meanwhile is written only if it still matches. */
  async function reviseOne(
    id: string,
    originalId: string,
    attempt = 1,
  ): Promise<ImmutableRecord | undefined> {
    try {
      return await model.call<ImmutableRecord>(action, { id, data, allow: given.allow });
    } catch (error) {
      if (error instanceof ValidationError)
        throw new ValidationError(
          error.errors.map(({ path, message }) => ({
            path,
            message: `record ${originalId}: ${message}`,
          })),
        );
      if (!(error instanceof StaleRevisionError) || attempt === ATTEMPTS) throw error;
      const [latest] = await model.call<ImmutableRecord[]>('query', {
        ...restricted(query, 'originalId', [originalId]),
        all: true,
      });
      return latest && reviseOne(latest.id, originalId, attempt + 1);
    }
  }

  return model.store.database.transaction(async () => {
    // All are found first, so that one's change cannot decide whether another matches.
    const found: [id: string, originalId: string][] = [];
    for await (const { id, originalId } of await model.call<AsyncIterable<ImmutableRecord>>(
      'query',
      query,
    ))
      found.push([id, originalId]);
    const written = new Map<string, ImmutableRecord | undefined>();
    // Children are as a rule younger than their parents. One that is not makes its parent wait a round.
    for (let left = action === 'delete' ? found.toReversed() : found; left.length > 0;) {
      const waiting: typeof found = [];
      for (const [id, originalId] of left) {
        try {
          written.set(id, await reviseOne(id, originalId));
        } catch (error) {
          if (
            !(error instanceof StillReferencedError) ||
            waiting.push([id, originalId]) === left.length
          )
            throw error;
        }
      }
      left = waiting;
    }
    return found.flatMap(([id]) => written.get(id) ?? []);
  });
}
