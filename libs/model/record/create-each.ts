import { MAX_PROBLEMS, ValidationError, type Problem } from 'nestjs-immutable/core';
import type { RegisteredModel } from './registered-model.js';

/** Creates all items in order, or none. One validation error names the problems, each by its index. */
export function createEach<Item, Created>(
  model: RegisteredModel,
  items: readonly Item[],
  create: (item: Item) => Promise<Created>,
): Promise<Created[]> {
  return model.store.database.transaction(async () => {
    const [created, problems] = [[] as Created[], [] as Problem[]];
    for (const [index, item] of items.entries()) {
      try {
        created.push(await create(item));
      } catch (error) {
        if (!(error instanceof ValidationError)) throw error;
        for (const { path, message } of error.errors) {
          problems.push({ path: `${index}.${path}`, message: `record ${index}: ${message}` });
        }
        if (problems.length >= MAX_PROBLEMS) break;
      }
    }
    if (problems.length > 0) throw new ValidationError(problems);
    return created;
  });
}
