import { checkOptions, ConfigurationError, didYouMean } from 'nestjs-immutable/core';
import { definitionOf, isModelRef } from '../../definition/classes/decorators.js';
import { BUILT_IN, type Column } from '../../definition/columns.js';
import type { ModelDefinition } from '../../definition/model-definition.js';
import type { RelationSpec } from '../../definition/spec.js';
import type { RegisteredModel } from '../../record/registered-model.js';
import { viewOf, type Reference, type Relation } from '../../record/relation.js';

const ON_DELETE = ['restrict', 'cascade', 'clear'];

function reference(
  from: RegisteredModel,
  to: RegisteredModel,
  named?: string,
): Reference | undefined {
  const { name } = to.definition;
  const column = (named ? [named] : [`${name}OriginalId`, `${name}Id`])
    .map((candidate) => from.definition.columns.find((declared) => declared.name === candidate))
    .find((found) => found !== undefined);
  if (!column) return undefined;
  const followsRecord = column.name !== `${name}Id` || isDeclaredReference(from, column);
  return { column, key: followsRecord ? 'originalId' : 'id' };
}

/** As by `@Reference`, which follows the record whatever the property is called. */
function isDeclaredReference({ definition }: RegisteredModel, { name }: Column): boolean {
  return Object.values(definition.spec.relations ?? {}).some(
    ({ model, column, onDelete }) => typeof model === 'function' && column === name && !!onDelete,
  );
}

function inverseOf(owner: RegisteredModel, name: string, relation: Relation): Relation {
  const common = { name, target: owner };
  switch (relation.kind) {
    case 'via':
      return { ...relation, ...common, toOwner: relation.toTarget, toTarget: relation.toOwner };
    case 'matching':
      return {
        ...common,
        kind: 'matching',
        column: relation.targetColumn,
        targetColumn: relation.column,
      };
    case 'parent':
      return { ...common, kind: 'children', toOwner: relation.toTarget };
    case 'children':
      return { ...common, kind: 'parent', toTarget: relation.toOwner };
  }
}

/** One relation, as a model declares it. */
class Declaration {
  private readonly label: string;
  private readonly target: RegisteredModel;

  constructor(
    private readonly owner: RegisteredModel,
    private readonly name: string,
    private readonly spec: RelationSpec,
  ) {
    this.label = `relation "${name}" of model ${owner.definition.name}`;
    checkOptions(this.label, spec, {
      model: ['string', 'function'],
      via: 'string',
      column: 'string',
      targetColumn: 'string',
      onDelete: 'string',
      inverse: 'string',
    });
    this.target = owner.models.get(this.targetName, `The ${this.label}`);
  }

  connect(): void {
    const { owner, name, spec, target } = this;
    const relation = this.resolve();
    owner.relations.set(name, relation);
    if (spec.onDelete !== undefined) this.constrain(relation);
    const inverse = spec.inverse ?? owner.definition.name;
    if (spec.inverse !== undefined) {
      if (target.relations.has(inverse) || target.definition.spec.relations?.[inverse])
        this.refuse(
          `has the inverse "${inverse}", a name that ${target.definition.name} has already`,
        );
    } else if (relation.kind !== 'via' || target === owner || target.relations.has(inverse)) return;
    target.relations.set(inverse, inverseOf(owner, inverse, relation));
  }

  private get targetName(): string {
    const { model = this.name } = this.spec;
    if (typeof model === 'string') return model;
    const found: unknown = model();
    if (!isModelRef(found)) this.refuse('has a function that gives no model');
    return definitionOf(found).name;
  }

  private resolve(): Relation {
    const { owner, name, spec, target } = this;
    if (spec.targetColumn !== undefined) return this.matching();
    if (spec.via) {
      const link = owner.models.get(spec.via, `The ${this.label}`);
      const toOwner = reference(link, owner) ?? this.lacks(link, owner);
      const toTarget = reference(link, target, spec.column) ?? this.lacks(link, target);
      if (toOwner.column === toTarget.column)
        this.refuse(`links a model to itself. Name the other side's "column"`);
      return { name, target, kind: 'via', link, toOwner, toTarget };
    }
    const toOwner = spec.onDelete === undefined && reference(target, owner, spec.column);
    if (toOwner) return { name, target, kind: 'children', toOwner };
    const toTarget = reference(owner, target, spec.column);
    if (toTarget) return { name, target, kind: 'parent', toTarget };
    return spec.onDelete === undefined ? this.lacks(target, owner) : this.lacks(owner, target);
  }

  private matching(): Relation {
    const { owner, name, spec, target } = this;
    if (spec.via || spec.column === undefined)
      this.refuse('has a targetColumn, so it needs a column, and no via');
    const [column, targetColumn] = [
      this.columnIn(owner.definition, spec.column),
      this.columnIn(target.definition, spec.targetColumn!),
    ];
    const [ours, theirs] = [column, targetColumn].map(({ type, fold, caseInsensitive }) =>
      type === 'id'
        ? 'string'
        : type === 'smallint'
          ? 'int'
          : fold
            ? 'folded'
            : caseInsensitive
              ? 'lower'
              : type,
    );
    if (ours !== theirs || ours === 'data' || [column, targetColumn].includes(BUILT_IN.id))
      this.refuse('needs two columns of one kind, and neither can be id or bytes');
    return { name, target, kind: 'matching', column, targetColumn };
  }

  private columnIn({ queryable, name }: ModelDefinition, column: string): Column {
    return (
      queryable.get(column) ??
      this.refuse(`needs a column ${column} in ${name}`, didYouMean(column, queryable.keys()))
    );
  }

  private constrain(relation: Relation): void {
    const { owner: child, target: parent } = this;
    const onDelete = this.spec.onDelete!;
    if (!ON_DELETE.includes(onDelete)) this.refuse(`takes the onDelete ${ON_DELETE.join(', ')}`);
    if (relation.kind !== 'parent' || relation.toTarget.key !== 'originalId')
      this.refuse(
        `has onDelete, so it needs a column that follows one record, such as ${parent.definition.name}OriginalId`,
      );
    const { column } = relation.toTarget;
    const { definition } = child;
    if (column.type !== 'id' && column.type !== 'string')
      this.refuse(`needs ids in ${column.name}`);
    if (
      onDelete === 'cascade' &&
      !(definition.revisable && definition.has('d') && definition.has('data'))
    )
      this.refuse('cascades, so its model needs data, revisions and deletion');
    if (
      onDelete === 'clear' &&
      !(
        definition.revisable &&
        column.nullable &&
        !column.immutable &&
        (column.default ?? null) === null
      )
    )
      this.refuse(`clears ${column.name}, so that has to be able to lose its value`);
    const constraint = { child, column, parent, onDelete };
    child.references.push(constraint);
    parent.dependents.push(constraint);
  }

  private lacks(model: RegisteredModel, { definition: to }: RegisteredModel): never {
    const wanted = this.spec.column ?? `${to.name}OriginalId or ${to.name}Id`;
    return this.refuse(`needs a column ${wanted} in ${model.definition.name}`);
  }

  private refuse(complaint: string, hint = ''): never {
    throw new ConfigurationError(`The ${this.label} ${complaint}.${hint}`);
  }
}

/** Resolves every model's relations. One through a link model works from the other side too. */
export function connectRelations(models: readonly RegisteredModel[]): void {
  for (const model of models) {
    for (const [name, spec] of Object.entries(model.definition.spec.relations ?? {}))
      new Declaration(model, name, spec).connect();
  }
  for (const { relations, relationViews } of models) {
    for (const [name, relation] of relations) {
      // Read late, since a model may yet have to do without a column.
      const view = viewOf(relation);
      relationViews.set(name, {
        ...view,
        get columns() {
          return relation.target.definition.filterable;
        },
      });
    }
  }
}
