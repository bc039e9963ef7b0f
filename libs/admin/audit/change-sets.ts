import type {} from 'nestjs-immutable/change-set';
import { HttpError, type ImmutableAI, type Runtime } from 'nestjs-immutable/core';
import { AS_EDITOR } from '../records/model-resource.js';

export function changeSetsOf(ai: ImmutableAI): ImmutableAI['changeSet'] {
  if (ai.changeSet) return ai.changeSet;
  throw new HttpError(404, 'This application does not import ImmutableChangeSetModule');
}

/** Not through `ai.changeSet`, which would also write hidden and read-only fields. */
export function takeStep<T>({ registry }: Runtime, step: string, args: object): Promise<T> {
  return registry.method(`changeSetModule.${step}`).call({ ...args, ...AS_EDITOR });
}
