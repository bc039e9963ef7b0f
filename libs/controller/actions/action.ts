import { invalid, type PlainObject } from 'nestjs-immutable/core';
import {
  ImmutableRecord,
  type Column,
  type ModelDefinition,
  type RegisteredModel,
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
import type { Request } from '../route.js';
import type { Limits } from '../settings.js';

/** What the actions of one controller work with. */
export class ActionContext {
  readonly body: RecordBody;
  private columns?: ReadonlyMap<string, Column>;

  constructor(
    readonly model: RegisteredModel,
    readonly spec: ControllerSpec,
    readonly limits: Limits,
  ) {
    this.body = new RecordBody(model);
  }

  /** What a client may filter on and sort by. Read late, when every controller has hidden its own. */
  get visibleColumns(): ReadonlyMap<string, Column> {
    const { model } = this;
    return (this.columns ??= new Map(
      [...model.definition.queryable].filter(([, c]) => c.builtIn || !model.conceals(c.path)),
    ));
  }

  relationsFrom(parameters: Parameters): string[] | undefined {
    const names = parameters.list('with');
    const { with: allowed = [] } = this.spec;
    const refused = names.find((name) => !allowed.includes(name));
    if (refused !== undefined)
      throw invalid(
        'with',
        `cannot load "${refused}". It can load: ${allowed.join(', ') || 'nothing'}`,
      );
    return names.length > 0 ? [...new Set(names)] : undefined;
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
