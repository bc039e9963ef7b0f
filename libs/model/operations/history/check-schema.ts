import { ValidationError, withPublicNames } from 'nestjs-immutable/core';
import { withoutUndeclared } from '../../definition/shape.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { ScannedRevision } from '../../store/revision-scan.js';
import { checkData } from '../write/data-check.js';

/** What today's model has against a live record, worded to follow its id. The row must be decrypted. */
export async function refusalOf(
  model: RegisteredModel,
  { isLatest, meta, decoded }: ScannedRevision,
): Promise<string | undefined> {
  if (!isLatest || meta.deleted || !decoded) return undefined;
  const {
    shape,
    upgrades,
    schema: { type },
  } = model.definition;
  const { data, erased = {}, failure } = decoded.opened;
  if (failure) return `of record ${meta.originalId} cannot be read: ${failure.message}`;
  if ((decoded.revision.version ?? 0) > upgrades.version) return undefined;
  // A property that the model has dropped is carried along, and is no fault.
  const declared = withoutUndeclared(
    shape,
    type ? withPublicNames(type, data) : data,
    (_name, _value, { closed }) => closed,
  );
  const { findings } = await checkData(model, declared, { erased: Object.keys(erased) });
  const lost = decoded.lost.map(({ step, path }) => ({
    path,
    message: `upgrade ${step + 1} turns ${path} into no number`,
  }));
  const problems = [...lost, ...findings];
  return problems.length > 0
    ? `of record ${meta.originalId} is refused: ${new ValidationError(problems).message}`
    : undefined;
}
