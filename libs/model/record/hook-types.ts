import type { AfterArgs, Class, MethodName, Session, Untyped } from 'nestjs-immutable/core';
import type { ColumnsOfClass } from '../definition/data-types.js';
import type { ModelDefinition } from '../definition/model-definition.js';
import type { Query } from '../filter/query-types.js';
import type { ImmutableRecord } from './record.js';
import type { ReviseAction, WriteArgs } from './write-args.js';

type ModelMethod = 'create' | 'query' | ReviseAction;

type ArgsOf<Data, Columns, Method> = Method extends 'query'
  ? Query<Columns> & { session: Session }
  : Method extends 'create'
    ? WriteArgs<Data>
    : Required<WriteArgs<Data>>;

/** Takes only a method that can be called with what the hook receives. */
type HookDecorator<Data, Columns, Method, Phase> = <
  Hook extends (
    args: Phase extends 'after'
      ? AfterArgs<
          Method extends 'query' ? Untyped : ImmutableRecord<Data>,
          ArgsOf<Data, Columns, Method>
        >
      : ArgsOf<Data, Columns, Method>,
  ) => unknown,
>(
  prototype: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Hook>,
) => void;

declare module 'nestjs-immutable/core' {
  interface BindDecorator<Phase> {
    <Data, Method extends Exclude<ModelMethod, MethodName<Data>>>(
      model: Class<Data>,
      method: Method,
    ): HookDecorator<Data, ColumnsOfClass<Data>, Method, Phase>;
    <Data, Columns, Method extends ModelMethod>(
      model: ModelDefinition<Data, Columns>,
      method: Method,
    ): HookDecorator<Data, Columns, Method, Phase>;
  }
}
