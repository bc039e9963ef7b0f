import type { AfterArgs, Class, ImmutableAI, Session, Untyped } from 'nestjs-immutable/core';
import type {
  ColumnsOfClass,
  ImmutableRecord,
  ModelDefinition,
  Patch,
  Query,
  RelationName,
} from 'nestjs-immutable/model';
import type { ActionName, ActionOptions, ControllerSpec } from './controller-spec.js';

type Hook<Args> = (this: ImmutableAI, args: Args & { session: Session }) => unknown;
type Name<Data> = keyof Data & string;
type Addressed = { id: string; current?: boolean; deleted?: boolean };

type ArgsOf<Data, Columns, Action> = Action extends 'create' | 'validate'
  ? { data: Partial<Data> }
  : Action extends 'replace'
    ? Addressed & { data: Partial<Data> }
    : Action extends 'update' | 'delete' | 'undelete'
      ? Addressed & (Action extends 'update' ? { data: Patch<Data> } : { data?: Patch<Data> })
      : Action extends 'list' | 'aggregate'
        ? Query<Columns>
        : Action extends 'history'
          ? Addressed & Query<Columns>
          : Action extends 'read' | 'blame' | 'revert' | 'erase'
            ? Addressed
            : Record<string, Untyped>;

type ResultOf<Data, Action> = Action extends 'list' | 'history'
  ? { records: ImmutableRecord<Data>[]; result: { length?: number; next?: string } }
  : Action extends 'schema' | 'validate' | 'changes' | 'aggregate' | 'diff' | 'blame'
    ? Untyped
    : ImmutableRecord<Data>;

interface TypedAction<Data, Columns, Action> extends Omit<
  ActionOptions,
  'before' | 'method' | 'after' | 'query' | 'fields'
> {
  before?: Hook<ArgsOf<Data, Columns, Action>>;
  method?: Hook<ArgsOf<Data, Columns, Action>>;
  after?: Hook<AfterArgs<ResultOf<Data, Action>, ArgsOf<Data, Columns, Action>>>;
  query?: Query<Columns>;
  fields?: readonly (
    Name<Data> | `${Name<Data>}.${string}` | { property: string; meta?: boolean; title?: string }
  )[];
}

type TypedSpec<Data, Columns> = Omit<
  ControllerSpec,
  ActionName | 'model' | 'with' | 'hidden' | 'readOnly'
> & {
  [Action in ActionName]?: TypedAction<Data, Columns, Action> | boolean;
} & {
  with?: readonly RelationName<Columns>[];
  hidden?: readonly Name<Data>[];
  readOnly?: readonly Name<Data>[];
};

/** A controller spec for `forFeature`, whose options and hooks are typed from the model. */
export function defineController<Data, Columns>(
  model: ModelDefinition<Data, Columns>,
  options: NoInfer<TypedSpec<Data, Columns>>,
): ControllerSpec;
export function defineController<Data>(
  model: Class<Data>,
  options: NoInfer<TypedSpec<Data, ColumnsOfClass<Data>>>,
): ControllerSpec;
export function defineController(model: ControllerSpec['model'], options: object): ControllerSpec {
  return { ...options, model };
}
