import { omit, pick, type PlainObject } from 'nestjs-immutable/core';
import { carryUndeclared } from '../../definition/undeclared.js';
import { carryUnseen, concealsBelow } from '../../definition/unseen.js';
import type { Foreseen, ForeseenArgs } from '../../record/model-operations.js';
import { originOf, type ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ReviseAction } from '../../record/write-args.js';
import { Create } from './create.js';
import { followReferences } from './references.js';
import { Revise } from './revise.js';
import { GATED, type Gated } from './supplied-data.js';

// What writes that are not made yet would come to.

export async function foresee(
  model: RegisteredModel,
  action: 'create' | ReviseAction,
  { assumed, references, ...args }: ForeseenArgs,
): Promise<Foreseen> {
  const { type } = model.definition.schema;
  const isNew = action === 'create';
  const { supplied, checked } = isNew
    ? (((await new Create(model).gate({ data: args.data!, session: args.session })) as never)[
        GATED
      ] as Gated)
    : await new Revise(model, action).foresee(args, assumed);
  if (references) await followReferences(model, checked, false, assumed);
  const unsettled = Object.keys(supplied).filter(
    (name) => !isNew && !!type && (concealsBelow(type, name) || model.conceals([name])),
  );
  return { supplied, unsettled, whole: checked.data };
}

export function restorable(
  model: RegisteredModel,
  target: PlainObject,
  latest: ImmutableRecord,
  fromClient: boolean,
): PlainObject {
  const { shape, schema } = model.definition;
  const stored = latest.data as PlainObject;
  const closed = fromClient ? [...model.hidden, ...model.readOnly] : [];
  const open =
    fromClient && schema.type ? carryUnseen(schema.type, target, stored, 'revert').data : target;
  const data = carryUndeclared(shape, open, stored, 'revert', {
    refused: [],
    isWithheld: (name, holder) =>
      fromClient && model.memory.withholds(name, holder, !!originOf(latest).revision.salted),
  });
  return { ...omit(data, closed), ...pick(stored, closed) };
}
