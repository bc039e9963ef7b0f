import type { ImmutableRecord, RegisteredModel } from 'nestjs-immutable/model';

// Reads past all rules and hooks. What they find must not reach a caller unless a door shows it too.

type Query = Parameters<RegisteredModel['operations']['asStored']>[0];

export async function firstOf(
  model: RegisteredModel,
  query: Query,
  fits: (record: ImmutableRecord) => boolean = () => true,
): Promise<ImmutableRecord | undefined> {
  for await (const record of model.operations.asStored({ limit: 1, ...query }))
    if (fits(record)) return record;
  return undefined;
}

export function latestOf(model: RegisteredModel, id: string): Promise<ImmutableRecord | undefined> {
  return firstOf(model, { where: { id, isDeleted: null }, current: true });
}
