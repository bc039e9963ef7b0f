import { refuseNearMisses } from 'nestjs-immutable/core';
import type { RegisteredModel } from '../../record/registered-model.js';

const COMMON = ['data', 'accountId', 'createTime', 'parentId', 'allow', 'validate', 'session'];
export const CREATE_OPTIONS = [...COMMON, 'duplicate', 'responseIdOnly'];
export const REVISE_OPTIONS = [...COMMON, 'merge', 'force'];

/** What handles and routes add to a revision's args. */
export const REVISE_INTERNALS = [
  'id',
  'revert',
  'keep',
  'fromClient',
  'shown',
  'unlessLatest',
  'whileDeleted',
  'transformed',
  'settled',
  'nulls',
  'skipUnchanged',
  'cascaded',
];

/** Options of immutable-core-model that have no effect here. */
const RETIRED = ['id', 'originalId', 'sessionId', 'wait', 'response', 'catch'];

/** Other names reach the hooks. One that its caller more likely meant for the model is pointed out. */
export function checkWriteOptions(
  model: RegisteredModel,
  action: string,
  args: object,
  known: readonly string[],
  internal: readonly string[] = [],
): void {
  for (const name in args) {
    if (known.includes(name) || internal.includes(name)) continue;
    const owner = `${model.moduleName}.${action}`;
    refuseNearMisses(owner, { [name]: true }, known);
    const isColumn = model.definition.columns.some((column) => column.name === name);
    if (!isColumn && !RETIRED.includes(name)) continue;
    const remedy = isColumn ? ' A value belongs in "data".' : '';
    model.warnOnce(`${owner} has no option "${name}": only hooks see it.${remedy}`);
  }
}
