import { Injectable } from '@nestjs/common';
import { RouteRunner, type Request } from 'nestjs-immutable/controller';
import { didYouMean, invalid, segmentsOf } from 'nestjs-immutable/core';
import {
  definitionOf,
  isModelRef,
  ModelRegistry,
  type RegisteredModel,
} from 'nestjs-immutable/model';
import type { Args } from '../types.js';
import type { Door } from './door.js';
import { ModelDoor } from './model-door.js';
import { RouteDoor } from './route-door.js';

/** The same answer for a model that does not exist as for one that is closed. */
export function requireModel({ models }: Door, given: unknown): RegisteredModel {
  const name = isModelRef(given) ? definitionOf(given).name : given;
  const model = models.find(({ definition }) => definition.name === name);
  if (model) return model;
  const names = models.map(({ definition }) => definition.name);
  const hint = typeof name === 'string' ? didYouMean(name.slice(0, 100), names) : '';
  throw invalid('model', `must be the name of a model that change sets can use.${hint}`);
}

@Injectable()
export class Doors {
  private readonly prefixes = new WeakMap<object, string>();

  constructor(
    private readonly runner: RouteRunner,
    private readonly models: ModelRegistry,
  ) {}

  /** Learns the app's global prefix and version from a request to `ownPath`. */
  noteRoute(ownPath: string): void {
    const { request } = this;
    if (!request) return;
    const segments = segmentsOf(request.baseUrl + request.path);
    const own = segmentsOf(ownPath).length;
    this.prefixes.set(
      request,
      segments
        .slice(0, -own)
        .map((segment) => `/${segment}`)
        .join(''),
    );
  }

  /** One for each call, since it remembers what its session may read. */
  open(fromClient: boolean, asksGuards = true): Door {
    if (!fromClient) return new ModelDoor(this.models);
    const { request } = this;
    return new RouteDoor(this.runner, request, request && this.prefixes.get(request), asksGuards);
  }

  /** For the args of a registry method. The pages lib gives the `prefix`, and the admin says `byModels`. */
  openFor({ fromClient, byModels, prefix }: Args): Door {
    if (typeof prefix === 'string' && this.request) this.prefixes.set(this.request, prefix);
    return byModels === true ? new ModelDoor(this.models, true) : this.open(fromClient === true);
  }

  get request(): Request | undefined {
    return this.runner.runtime.context.frame?.scope.request as Request | undefined;
  }
}
