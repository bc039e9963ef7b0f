import { Injectable } from '@nestjs/common';
import { ActionContext, RouteRunner, type ActionName } from 'nestjs-immutable/controller';
import { HttpError } from 'nestjs-immutable/core';
import { ModelRegistry, type RegisteredModel } from 'nestjs-immutable/model';
import { AccountDirectory } from '../people/account-directory.js';
import type { AdminVisit } from '../site/admin-visit.js';
import { ModelResource } from './model-resource.js';

export const isFrameworkName = (name: string): boolean => /^imm[A-Z]/.test(name);

/** The app's models. The framework's own hold its secrets, and no rule gives them a page. */
@Injectable()
export class Resources {
  constructor(
    private readonly models: ModelRegistry,
    private readonly runner: RouteRunner,
    private readonly directory: AccountDirectory,
  ) {}

  all(visit: AdminVisit): ModelResource[] {
    return this.models.all
      .filter(({ definition }) => !isFrameworkName(definition.name))
      .sort((a, b) => a.definition.name.localeCompare(b.definition.name))
      .map((model) => this.open(model, visit));
  }

  find(visit: AdminVisit, name: string): ModelResource | undefined {
    const model = isFrameworkName(name) ? undefined : this.models.find(name);
    return model && this.open(model, visit);
  }

  /** The model that the path names, if it has this action. */
  require(visit: AdminVisit, action: ActionName): ModelResource {
    const name = visit.request.params.model;
    const resource = this.find(visit, name);
    if (!resource) throw new HttpError(404, 'There is no such model');
    if (resource.offers(action)) return resource;
    throw new HttpError(404, `The model ${name} has no "${action}"`);
  }

  private open(model: RegisteredModel, visit: AdminVisit): ModelResource {
    const relations = [...model.relations.values()].flatMap(({ name, target }) =>
      isFrameworkName(target.definition.name) ? [] : name,
    );
    const context = new ActionContext(model, { with: relations }, this.runner.settings.limits);
    return new ModelResource(context, visit, this.directory, ({ definition }) =>
      this.find(visit, definition.name),
    );
  }
}
