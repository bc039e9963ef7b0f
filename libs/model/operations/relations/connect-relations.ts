import { checkOptions, ConfigurationError } from 'nestjs-immutable/core';
import type { RelationSpec } from '../../definition/spec.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import type { Reference, Relation } from '../../record/relation.js';

function reference(
  from: RegisteredModel,
  to: RegisteredModel,
  named?: string,
): Reference | undefined {
  const { name } = to.definition;
  const column = (named ? [named] : [`${name}OriginalId`, `${name}Id`])
    .map((candidate) => from.definition.columns.find((declared) => declared.name === candidate))
    .find((found) => found !== undefined);
  return column && { column, key: column.name === `${name}Id` ? 'id' : 'originalId' };
}

function resolve(owner: RegisteredModel, name: string, spec: RelationSpec): Relation {
  const label = `relation "${name}" of model ${owner.definition.name}`;
  checkOptions(label, spec, { model: 'string', via: 'string', column: 'string' });
  const target = owner.models.get(spec.model ?? name, `The ${label}`);
  const lacks = (model: RegisteredModel, to: RegisteredModel): never => {
    const wanted = spec.column ?? `${to.definition.name}OriginalId or ${to.definition.name}Id`;
    throw new ConfigurationError(
      `The ${label} needs a column ${wanted} in ${model.definition.name}.`,
    );
  };
  if (spec.via) {
    const link = owner.models.get(spec.via, `The ${label}`);
    const toOwner = reference(link, owner) ?? lacks(link, owner);
    const toTarget = reference(link, target, spec.column) ?? lacks(link, target);
    if (toOwner.column === toTarget.column) {
      throw new ConfigurationError(
        `The ${label} links a model to itself. Name the other side's "column".`,
      );
    }
    return { name, target, kind: 'via', link, toOwner, toTarget };
  }
  const toOwner = reference(target, owner, spec.column);
  if (toOwner) return { name, target, kind: 'children', toOwner };
  return {
    name,
    target,
    kind: 'parent',
    toTarget: reference(owner, target, spec.column) ?? lacks(target, owner),
  };
}

/** Resolves every model's relations. One through a link model works from the other side too. */
export function connectRelations(models: readonly RegisteredModel[]): void {
  for (const model of models) {
    for (const [name, spec] of Object.entries(model.definition.spec.relations ?? {})) {
      const relation = resolve(model, name, spec);
      model.relations.set(name, relation);
      const inverse = model.definition.name;
      if (
        relation.kind !== 'via' ||
        relation.target === model ||
        relation.target.relations.has(inverse)
      )
        continue;
      const { target, toOwner, toTarget } = relation;
      target.relations.set(inverse, {
        ...relation,
        name: inverse,
        target: model,
        toOwner: toTarget,
        toTarget: toOwner,
      });
    }
  }
}
