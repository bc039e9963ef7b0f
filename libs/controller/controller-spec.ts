import type { MethodOptions, PlainMethod, Untyped } from 'nestjs-immutable/core';
import type { ModelRef, Query } from 'nestjs-immutable/model';

export const HTTP_METHODS = ['get', 'post', 'put', 'patch', 'delete'] as const;
export type HttpMethod = (typeof HTTP_METHODS)[number];

/** A role, or several of which the session needs one. */
export type Roles = string | readonly string[];

export interface Link {
  href: string;
  title: string;
}

/** These take effect with `nestjs-immutable/pages`. */
export interface PageOptions {
  /** True always answers JSON, and false always HTML. By default the request decides. */
  json?: boolean;
  template?: string;
  links?: readonly Link[];
}

export interface HandlerOptions extends PageOptions {
  role?: Roles;
  /** Bound before the method. What it returns is merged into the args. */
  before?: PlainMethod;
  /** Does the work. On a generated route it replaces the default. */
  method?: PlainMethod;
  /** Bound after the method. What it returns is merged into the result. */
  after?: PlainMethod;
  /** Nest decorators for the route, such as `UseGuards(...)`. */
  decorators?: readonly MethodDecorator[];
}

/** A property of the data or, with `meta`, of the record. */
export type Field = string | { property: string; meta?: boolean; title?: string };

/** Offers, on a record's page, the records that it can be linked to. */
export interface LinkForm {
  type: 'link';
  model: string;
  inputType?: 'select';
  input?: { optionTitleProperty?: string; optionValueProperty?: string };
  /** `raw` changes nothing: the two properties can name a column either way. */
  query?: Query & { raw?: boolean };
}

export interface ActionOptions extends HandlerOptions {
  /** Defaults for the query of `list`, `read` or `history`. A request's own parameters win. */
  query?: Query;
  /** The only data that this route's records show. */
  fields?: readonly Field[];
  /** For `create`: related records to create with each new one, as data by relation name. */
  relations?: Readonly<Record<string, object>>;
  /** For the page of `read`. */
  forms?: readonly LinkForm[];
}

export interface CustomHandler extends HandlerOptions, Pick<MethodOptions, 'schema' | 'cache'> {
  /** Where in the request each argument is, such as `params.id`. The first defined place wins. */
  input?: Readonly<Record<string, string | readonly string[]>>;
  /** The registry method's name. By default the function's, or else made from the route. */
  methodName?: string;
}

export const ACTION_NAMES = [
  'schema',
  'validate',
  'changes',
  'aggregate',
  'list',
  'create',
  'read',
  'replace',
  'update',
  'delete',
  'undelete',
  'history',
  'diff',
  'blame',
  'revert',
  'erase',
  'link',
  'unlink',
] as const;
export type ActionName = (typeof ACTION_NAMES)[number];

export interface ControllerOptions extends Pick<PageOptions, 'json' | 'links'> {
  /** By default the model's name in kebab case. */
  path?: string;
  /** The role for every route that names none. */
  defaultRole?: Roles;
  /** Nest decorators for the controller class. */
  decorators?: readonly ClassDecorator[];
}

/** An action set to `false` has no route. */
export interface ControllerSpec
  extends ControllerOptions, Partial<Record<ActionName, ActionOptions | boolean>> {
  model?: ModelRef;
  /** The registry module is `<name>Controller`. By default the model's name. */
  name?: string;
  /** The relations that a client may load, count, filter or sort through. By default none. */
  with?: readonly string[];
  /** Makes `?current=true` the default, so that any of a record's ids is a lasting address. */
  current?: boolean;
  /** True lets change sets use its routes although they have `decorators`. False keeps them from all. */
  changeSets?: boolean;
  /** Added to the model's own, so they hold on every route. */
  hidden?: readonly string[];
  readOnly?: readonly string[];
  /**
   * Custom routes. Several handlers on one route serve different roles. One with no `method`,
   * `before` or `template` adds to the generated route at its place, and `false` removes that.
   */
  paths?: Readonly<
    Record<
      string,
      Partial<Record<HttpMethod, CustomHandler | readonly CustomHandler[] | false>> | false
    >
  >;
}

/** What a generated action's method and hooks receive: the request, parsed. */
export type ActionArgs = Record<string, Untyped>;
