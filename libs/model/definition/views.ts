import {
  checkOptions,
  ConfigurationError,
  didYouMean,
  isPlainObject,
  own,
  type PlainObject,
  type Untyped,
} from 'nestjs-immutable/core';
import type { ModelDefinition } from './model-definition.js';

/** Every function may be async. */
export interface ViewSpec {
  name: string;
  /** A record view reshapes each record's data. A collection view folds all into one result. */
  type: 'record' | 'collection';
  /** Hands `each` the whole record as a plain object, not its data alone. */
  meta?: boolean;
  /** Returns the context. Collection views only. */
  pre?: (view: View) => unknown;
  /** A record view changes the copy that it is given, or returns what to merge into the data. */
  each: (view: View, record: Untyped, number: number, context: Untyped) => unknown;
  /** Turns the context into the result. Collection views only. */
  post?: (view: View, context: Untyped) => unknown;
}

/** A view with its parameters. */
export interface View extends Readonly<ViewSpec> {
  /** The strings that it was called with. */
  readonly properties: readonly string[];
  /** The objects that it was called with, merged. */
  readonly options: Readonly<Record<string, Untyped>>;
}

export type ViewFactory = (...parameters: (string | readonly string[] | object)[]) => View;

/** A view, the name of one in the model's `views`, or several to apply in order. */
export type ViewRef = string | View | ViewFactory | readonly ViewRef[];

export function defineView(spec: ViewSpec): ViewFactory {
  const owner = `view ${spec.name}`;
  checkOptions(owner, spec, {
    name: 'string',
    type: 'string',
    meta: 'boolean',
    pre: 'function',
    each: 'function',
    post: 'function',
  });
  if (
    !spec.each ||
    (spec.type !== 'collection' && (spec.type !== 'record' || spec.pre || spec.post))
  ) {
    throw new ConfigurationError(
      `The ${owner} needs "each" and a type: "record", or "collection", which may have "pre" and "post".`,
    );
  }
  return (...parameters) => {
    const given: unknown[] = parameters.flat();
    const properties = given.filter((parameter) => typeof parameter === 'string');
    return Object.freeze({
      ...spec,
      properties,
      options: Object.assign({}, ...given.filter(isPlainObject)) as PlainObject,
    });
  };
}

function expand(definition: ModelDefinition, ref: ViewRef, parents: readonly string[]): View[] {
  if (Array.isArray(ref))
    return (ref as ViewRef[]).flatMap((part) => expand(definition, part, parents));
  if (typeof ref !== 'string') return [typeof ref === 'function' ? ref() : (ref as View)];
  const { views = {} } = definition.spec;
  const named = own(views, ref);
  if (named && !parents.includes(ref)) return expand(definition, named, [...parents, ref]);
  const complaint = named
    ? 'includes itself.'
    : `does not exist.${didYouMean(ref, Object.keys(views))}`;
  throw new ConfigurationError(`View "${ref}" of model ${definition.name} ${complaint}`);
}

export function viewsOf(definition: ModelDefinition, ref: ViewRef | false | undefined): View[] {
  const chosen = ref ?? definition.spec.views?.default;
  return chosen ? expand(definition, chosen, []) : [];
}
