import { Controller, Inject, Module, type DynamicModule, type Provider } from '@nestjs/common';
import { AccessControl } from 'nestjs-immutable/access';
import { ConfigurationError, ImmutableCore, isObject, type Class } from 'nestjs-immutable/core';
import { definitionOf, isModelRef, ModelRegistry, type ModelRef } from 'nestjs-immutable/model';
import { bindController } from './bind-controller.js';
import type { ControllerSpec } from './controller-spec.js';
import { isImmutableController } from './decorators.js';
import { addExtraRoutes, decoratorsOf } from './extra-routes.js';
import { addNestRoute, tagController } from './nest-route.js';
import { describeCustom } from './openapi/describe-custom.js';
import { describeAction } from './openapi/describe-route.js';
import { camelCase, kebabCase, planRoutes } from './plan-routes.js';
import { RouteRunner } from './route-runner.js';
import { leadOf, type BoundController } from './route.js';

const RUNNER = Symbol('runner');
const BOUND = Symbol('bound controller');

/** A real Nest controller for a spec, and the provider that registers it in an application. */
function generate(given: ControllerSpec): { type: Class; provider: Provider } {
  if (!isObject(given as unknown) || !(given.model || given.paths)) {
    throw new ConfigurationError(
      'forFeature takes models, and specs that have a "model" or "paths".',
    );
  }
  const definition = given.model && definitionOf(given.model);
  const name =
    given.name ??
    definition?.name ??
    (camelCase(`${given.path ?? ''} ${Object.keys(given.paths!)[0]}`) || 'index');
  const path = given.path ?? (definition ? kebabCase(definition.name) : '');
  const { spec, routes, warnings } = planRoutes(name, given, definition);
  const planned = { moduleName: `${name}Controller`, path, spec, routes, warnings };
  const token = Symbol(planned.moduleName);

  class Generated {
    readonly [RUNNER]: RouteRunner;
    readonly [BOUND]: BoundController;

    constructor(
      @Inject(RouteRunner) runner: RouteRunner,
      @Inject(token) controller: BoundController,
    ) {
      this[RUNNER] = runner;
      this[BOUND] = controller;
      addExtraRoutes(this, controller, runner);
    }
  }
  Object.defineProperty(Generated, 'name', {
    value: name[0].toUpperCase() + planned.moduleName.slice(1),
  });

  for (const route of routes) {
    const handler = leadOf(route);
    addNestRoute(Generated.prototype, {
      ...route,
      name: handler.methodName,
      decorators: decoratorsOf(route),
      description: handler.action
        ? describeAction(name, definition!, spec, handler)
        : describeCustom(name, route, `${path}/${route.path}`),
      serve(this: Generated, request, response) {
        return this[RUNNER].serve(this[BOUND], route, request, response);
      },
    });
  }
  for (const decorate of [Controller(path), ...(spec.decorators ?? [])]) decorate(Generated);
  tagController(Generated, name);

  const bind = (
    runner: RouteRunner,
    models: ModelRegistry,
    core: ImmutableCore,
    access: AccessControl,
  ): BoundController =>
    bindController({ ...planned, type: Generated }, runner, models, core, access);
  return {
    type: Generated,
    provider: {
      provide: token,
      inject: [RouteRunner, ModelRegistry, ImmutableCore, AccessControl],
      useFactory: bind,
    },
  };
}

@Module({})
export class ImmutableControllerModule {
  /** Takes models, controller specs and `@ImmutableController` classes. */
  static forFeature(
    entries: readonly (ModelRef | ControllerSpec)[],
    { imports }: Pick<DynamicModule, 'imports'> = {},
  ): DynamicModule {
    const generated = entries
      .filter((entry) => !isImmutableController(entry))
      .map((entry) => generate(isModelRef(entry) ? { model: entry } : entry));
    return {
      module: ImmutableControllerModule,
      imports,
      controllers: [...entries.filter(isImmutableController), ...generated.map(({ type }) => type)],
      providers: generated.map(({ provider }) => provider),
    };
  }
}
