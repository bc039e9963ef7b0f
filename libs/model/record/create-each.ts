import { MAX_PROBLEMS, ValidationError, type Problem } from 'nestjs-immutable/core';
import type { RegisteredModel } from './registered-model.js';

/** Creates all items in order, or none. One validation error names the problems, each by its index. */
export function createEach<Item, Created>(
  model: RegisteredModel,
  items: readonly Item[],
  create: (item: Item) => Promise<Created>,
  /** Hooks of the caller's own act on each record, so it has to be written first. */
  oneByOne = false,
): Promise<Created[]> {
  const { store } = model;
  return store.database.transaction(async () => {
    const problems: Problem[] = [];
    const createOne = (item: Item, index: number): Promise<Created> =>
      create(item).catch((error: unknown) => {
        if (!(error instanceof ValidationError)) throw error;
        for (const { path, message } of error.errors)
          problems.push({ path: `${index}.${path}`, message: `record ${index}: ${message}` });
        if (problems.length >= MAX_PROBLEMS) throw new ValidationError(problems);
        return undefined as Created;
      });
    const created = await store.inBulk(items, createOne, (error) => error, oneByOne);
    if (problems.length > 0) throw new ValidationError(problems);
    return created;
  });
}
