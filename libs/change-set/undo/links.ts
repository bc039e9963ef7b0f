import { getPath, type PlainObject } from 'nestjs-immutable/core';
import type { ColumnReference, RegisteredModel, Relation } from 'nestjs-immutable/model';

type Via = Relation & { kind: 'via' };

function relationsOf({ models }: RegisteredModel): [owner: RegisteredModel, relation: Relation][] {
  return models.all.flatMap((owner) =>
    [...owner.relations.values()].map((relation): [RegisteredModel, Relation] => [owner, relation]),
  );
}

/** The relations whose links are records of this model. */
export function linkOwners(model: RegisteredModel): [owner: RegisteredModel, relation: Via][] {
  return relationsOf(model).filter(
    (pair): pair is [RegisteredModel, Via] => pair[1].kind === 'via' && pair[1].link === model,
  );
}

/** The ids at both ends, if the data holds nothing else, so that linking again would lose nothing. */
export function endsOf({ toOwner, toTarget }: Via, data: PlainObject): string[] | undefined {
  const paths = [toOwner, toTarget].map(({ column }) => column.path);
  const isBare = Object.keys(data).every((key) => paths.some(([first]) => first === key));
  return isBare ? paths.map((path) => getPath(data, path) as string) : undefined;
}

/** Every column that points at the model's records. */
export function referencesTo(
  model: RegisteredModel,
): [holder: RegisteredModel, reference: ColumnReference][] {
  const found = new Map<string, [RegisteredModel, ColumnReference]>();
  const add = (to: RegisteredModel, holder: RegisteredModel, reference: ColumnReference): void => {
    if (to === model)
      found.set(`${holder.moduleName}.${reference.column.name}`, [holder, reference]);
  };
  for (const [owner, relation] of relationsOf(model)) {
    if (relation.kind === 'parent') add(relation.target, owner, relation.toTarget);
    if (relation.kind === 'children') add(owner, relation.target, relation.toOwner);
    if (relation.kind !== 'via') continue;
    add(owner, relation.link, relation.toOwner);
    add(relation.target, relation.link, relation.toTarget);
  }
  return [...found.values()];
}
