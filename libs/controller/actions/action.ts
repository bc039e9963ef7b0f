import { invalid, type PlainObject } from 'nestjs-immutable/core';
import {
  ImmutableRecord,
  isConcealedRelation,
  requireRelation,
  viewOf,
  type Column,
  type ModelDefinition,
  type RegisteredModel,
  type Relations,
} from 'nestjs-immutable/model';
import type {
  ActionArgs,
  ActionName,
  ActionOptions,
  ControllerSpec,
  HttpMethod,
} from '../controller-spec.js';
import { HttpReply } from '../http-reply.js';
import type { Parameters } from '../input/parameters.js';
import { RecordBody } from '../input/record-body.js';
import { entityTag } from '../output/preconditions.js';
import type { BoundController, Request } from '../route.js';
import type { Limits } from '../settings.js';

function visibleColumnsOf(model: RegisteredModel): ReadonlyMap<string, Column> {
  return new Map(
    [...model.definition.filterable].filter(([, c]) => c.builtIn || !model.conceals(c.path)),
  );
}

/** What the actions of one controller work with. */
export class ActionContext {
  readonly body: RecordBody;
  private columns?: ReadonlyMap<string, Column>;
  private relations?: Relations;

  constructor(
    readonly model: RegisteredModel,
    readonly spec: ControllerSpec,
    readonly limits: Limits,
    readonly controller?: BoundController,
  ) {
    this.body = new RecordBody(model);
  }

  /** What a client may filter on and sort by. Read late, when every controller has hidden its own. */
  get visibleColumns(): ReadonlyMap<string, Column> {
    return (this.columns ??= visibleColumnsOf(this.model));
  }

  /** The same for relations. */
  get visibleRelations(): Relations {
    return (this.relations ??= new Map(
      this.spec.with?.flatMap((name) => {
        const relation = requireRelation(this.model, name);
        if (isConcealedRelation(this.model, relation)) return [];
        return [[name, viewOf(relation, visibleColumnsOf(relation.target))] as const];
      }),
    ));
  }

  /** What `with` and `counts` ask for. */
  loadsFrom(parameters: Parameters): { with?: string[]; counts?: string[] } {
    return {
      with: this.relationsFrom(parameters, 'with'),
      counts: this.relationsFrom(parameters, 'counts'),
    };
  }

  private relationsFrom(parameters: Parameters, parameter: string): string[] | undefined {
    const names = parameters.list(parameter);
    if (names.length === 0) return undefined;
    // A hidden reference that the app has listed can be loaded. Equal values would test a guess.
    const loadsAnyway = (name: string): boolean =>
      parameter === 'with' && requireRelation(this.model, name).kind !== 'matching';
    const allowed = (this.spec.with ?? []).filter(
      (name) => this.visibleRelations.has(name) || loadsAnyway(name),
    );
    const refused = names.find((name) => !allowed.includes(name));
    if (refused !== undefined)
      throw invalid(
        parameter,
        `cannot load "${refused}". It can load: ${allowed.join(', ') || 'nothing'}`,
      );
    return [...new Set(names)];
  }
}

/** A generated route: how its request becomes args, what it does, and how its result is sent. */
export interface Action {
  readonly httpMethod: HttpMethod;
  readonly path: string;
  readonly summary: string;
  /** It changes something: it needs a login by default, and honours `Idempotency-Key`. */
  readonly writes?: boolean;
  /** The query parameters that it takes. */
  readonly parameters: readonly string[];
  /** It takes columns as parameters too. */
  readonly filters?: boolean;
  /** Whether a model has this route when its controller says nothing. */
  readonly appliesTo?: (definition: ModelDefinition) => boolean;
  /** It has to be switched on, and follows its leader even so. */
  readonly optional?: boolean;
  /** The routes whose work it does. Without options of its own, it is as closed as the first. */
  readonly follows?: readonly ActionName[];
  parse(request: Request, parameters: Parameters, context: ActionContext): ActionArgs;
  run(args: ActionArgs, context: ActionContext, options: ActionOptions): unknown;
  /** By default 200, with an `ETag` if the result is a record. */
  reply?(result: unknown, request: Request, args: ActionArgs): HttpReply;
}

export function recordReply(
  result: unknown,
  status?: number,
  headers: Record<string, string> = {},
): HttpReply {
  if (result instanceof ImmutableRecord) headers.ETag = entityTag(result);
  return new HttpReply(result, { status, headers });
}

/** Leaves out what the request did not give, so that defaults show through. */
export function given(args: ActionArgs, names: readonly string[] = Object.keys(args)): PlainObject {
  const defined: PlainObject = {};
  for (const name of names) if (args[name] !== undefined) defined[name] = args[name];
  return defined;
}

/** `counts` yields to a column of that name, and to an app's own parameter. */
export function parametersOf(
  { parameters }: Action,
  definition: ModelDefinition,
  spec: ControllerSpec,
  input: object = {},
): readonly string[] {
  const hasCounts =
    spec.with?.length && !definition.filterable.has('counts') && !('counts' in input);
  return hasCounts && parameters.includes('with') ? [...parameters, 'counts'] : parameters;
}
