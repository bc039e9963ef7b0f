import {
  getPath,
  ValidationError,
  withPath,
  type PlainObject,
  type Problem,
} from 'nestjs-immutable/core';
import { parseId, valueIn } from '../../definition/column-values.js';
import { unlessDenied } from '../../record/errors.js';
import type { ImmutableRecord } from '../../record/record.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Constraint } from '../../record/relation.js';
import { holdRecords, type Held } from '../../store/held-records.js';
import { withOriginalIds, type Checked } from './data-check.js';

export interface Followed {
  readonly checked: Checked;
  readonly holds?: readonly Held[];
}

/** The same for a record that is missing, deleted or denied, so that it tells nothing. */
function problemOf({ column, parent }: Constraint): Problem {
  const path = column.path.join('.');
  return { path, message: `${path} must be the id of an existing ${parent.definition.name}` };
}

/** The live record that has this id, if the session may read it. */
export async function referenced(
  { parent }: Constraint,
  value: unknown,
  allow?: boolean,
): Promise<string | undefined> {
  const id = parseId(value);
  const query = { where: { id }, current: true, all: true, view: false, fresh: true, allow };
  const found = id ? await unlessDenied(parent.call<ImmutableRecord[]>('query', query)) : undefined;
  return found?.[0]?.originalId;
}

async function check(
  model: RegisteredModel,
  given: PlainObject,
  allow?: boolean,
  before?: PlainObject,
): Promise<{ data: PlainObject; holds: Held[] }> {
  let data = given;
  const [holds, problems] = [[] as Held[], [] as Problem[]];
  for (const constraint of model.references) {
    const { column, parent } = constraint;
    const value = valueIn(given, column);
    if (value === null || (before && value === valueIn(before, column))) continue;
    const originalId = await referenced(constraint, value, allow);
    if (!originalId) problems.push(problemOf(constraint));
    else {
      if (getPath(given, column.path) !== originalId)
        data = withPath(data, column.path, originalId);
      holds.push(parent.store.held(originalId, () => new ValidationError([problemOf(constraint)])));
    }
  }
  if (problems.length > 0) throw new ValidationError(problems);
  return { data, holds };
}

/** Checks the references that valid data sets, or that differ from those `before`. */
export async function followReferences(
  model: RegisteredModel,
  checked: Checked,
  allow?: boolean,
  before?: PlainObject,
): Promise<Followed> {
  const { data, holds } = await check(model, checked.data, allow, before);
  return {
    checked: withOriginalIds(model.definition, checked, data),
    holds: holds.length > 0 ? holds : undefined,
  };
}

/** Checks and locks all that a record points at, in the transaction that has written it. */
export async function holdReferences(
  model: RegisteredModel,
  data: PlainObject,
  allow?: boolean,
): Promise<void> {
  const { holds } = await check(model, data, allow);
  if (holds.length > 0) await model.store.database.atomically((sql) => holdRecords(sql, holds));
}
