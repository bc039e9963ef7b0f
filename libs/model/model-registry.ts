import { Injectable } from '@nestjs/common';
import { AccessControl } from 'nestjs-immutable/access';
import { ConfigurationError, didYouMean, ImmutableCore, Runtime } from 'nestjs-immutable/core';
import { definitionOf, type ModelRef } from './definition/classes/decorators.js';
import { viewsOf } from './definition/views.js';
import { rulesOf } from './filter/model-access.js';
import { defineOperations } from './operations/define-operations.js';
import { connectRelations } from './operations/relations/connect-relations.js';
import { NEEDS_MODULE, type ChangeSets } from './record/change-sets.js';
import type { CopyRedactor } from './record/redaction-types.js';
import { RegisteredModel, type Models } from './record/registered-model.js';
import type { Scheduler } from './record/scheduler.js';

/** The models of one application. */
@Injectable()
export class ModelRegistry implements Models {
  scheduler?: Scheduler;
  changeSets?: ChangeSets<RegisteredModel>;
  readonly copyRedactors: CopyRedactor[] = [];
  closing = false;
  private readonly byName = new Map<string, RegisteredModel>();

  constructor(
    private readonly runtime: Runtime,
    private readonly access: AccessControl,
    // Injected so that the global options are set before a model's methods are defined.
    _core: ImmutableCore,
  ) {
    runtime.hooks.stop.push(() => (this.closing = true));
  }

  get all(): RegisteredModel[] {
    return [...this.byName.values()];
  }

  /** Several modules may ask for the same model. */
  register(ref: ModelRef): RegisteredModel {
    const definition = definitionOf(ref);
    // Some file systems, and so some databases, ignore case in table names.
    const rival = this.all.find(
      (model) => model.definition.name.toLowerCase() === definition.name.toLowerCase(),
    );
    if (rival?.declared === definition) return rival;
    if (rival)
      throw new ConfigurationError(`Two models are named "${definition.name}". Rename one.`);
    const model = new RegisteredModel(
      definition,
      this.runtime,
      this,
      this.access,
      defineOperations,
    );
    this.access.setModelRules(rulesOf(definition));
    this.byName.set(definition.name, model);
    return model;
  }

  find(name: string): RegisteredModel | undefined {
    return this.byName.get(name);
  }

  get(ref: ModelRef | string, culprit = 'The application'): RegisteredModel {
    const name = typeof ref === 'string' ? ref : definitionOf(ref).name;
    const model = this.byName.get(name);
    if (model) return model;
    throw new ConfigurationError(
      `${culprit} uses the model "${name}", which is not registered.` +
        (didYouMean(name, this.byName.keys()) || ' Pass it to ImmutableModelModule.forFeature.'),
    );
  }

  /** Has a model do without the first of these marks that it can. Says whether there was one. */
  setAside(name: string, marks: readonly string[], reason: string): boolean {
    const model = this.get(name);
    const references = this.all
      .flatMap(({ relations }) => [...relations.values()])
      .flatMap((relation) => [
        'toOwner' in relation && relation.toOwner.column,
        'toTarget' in relation && relation.toTarget.column,
        ...('column' in relation ? [relation.column, relation.targetColumn] : []),
      ]);
    const needed = model.declared.columns
      .filter((column) => references.includes(column))
      .map((column) => `column ${column.name}`);
    return marks.some((mark) => !needed.includes(mark) && model.setAside(mark, reason));
  }

  /** Checks what models say of each other, once all are known. */
  connect(): void {
    connectRelations(this.all);
    for (const { definition } of this.all) {
      if (definition.spec.requireReason && !this.changeSets)
        throw new ConfigurationError(
          `Model ${definition.name} has requireReason, which ${NEEDS_MODULE}`,
        );
      for (const name of Object.keys(definition.spec.views ?? {})) viewsOf(definition, name);
      if (viewsOf(definition, undefined).some((view) => view.type === 'collection')) {
        throw new ConfigurationError(
          `The default view of ${definition.name} must be a record view.`,
        );
      }
    }
  }
}
