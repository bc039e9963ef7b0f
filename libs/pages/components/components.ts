import { Injectable } from '@nestjs/common';
import { present } from 'nestjs-immutable/controller';
import {
  addNamespace,
  checkOptions,
  ConfigurationError,
  didYouMean,
  HttpError,
  isObject,
  lookupNamespace,
  mapValues,
  moduleNameOf,
  omit,
  Runtime,
  type Class,
  type PlainObject,
  type Session,
} from 'nestjs-immutable/core';
import type { Helpers } from '../options.js';
import { Pages } from '../render/pages.js';
import { ComponentInstance } from './component-instance.js';

export interface ComponentOptions {
  /** Handlebars source. By default the app's template `components/<name>`. */
  template?: string;
  /** Handlebars source by name, for this component only. */
  partials?: Readonly<Record<string, string>>;
  helpers?: Helpers;
  css?: string;
  /** What the template gets where the data has no value. */
  placeholders?: Readonly<Record<string, unknown>>;
  /** Seconds between the browser's calls of `get`. */
  refreshInterval?: number;
}

interface Component {
  readonly refreshInterval?: number;
  render(data: unknown): string;
}

export const POSTFIX = 'Component';

/** How a decorated class finds the components of its own application. */
export const COMPONENTS = new WeakMap<Runtime, Components>();

/** The components of one application. */
@Injectable()
export class Components {
  private readonly byName = new Map<string, Component>();

  constructor(
    private readonly runtime: Runtime,
    private readonly pages: Pages,
  ) {
    COMPONENTS.set(runtime, this);
    addNamespace(runtime, 'component', (_ai, source) =>
      lookupNamespace<Class>((key) => {
        const name = typeof key === 'string' ? key : moduleNameOf(key).slice(0, -POSTFIX.length);
        return { new: async (args: PlainObject = {}) => this.create(name, args, source?.()) };
      }),
    );
  }

  /** Its methods are registered already, as the module `<name>Component`. */
  add(name: string, options: ComponentOptions): void {
    const owner = name + POSTFIX;
    checkOptions(owner, options, {
      template: 'string',
      partials: 'object',
      helpers: 'object',
      css: 'string',
      placeholders: 'object',
      refreshInterval: 'number',
    });
    const { template: source, helpers, css, placeholders = {}, refreshInterval } = options;
    if (refreshInterval && !this.has(name, 'get'))
      throw new ConfigurationError(`${owner} has a refreshInterval, so it needs a get method.`);
    const { templates, assets } = this.pages;
    const template =
      source === undefined
        ? templates.get(`components/${name}`, owner)
        : templates.compile(source, owner);
    const partials = mapValues(options.partials ?? {}, (text, key) =>
      templates.compile(text, `Partial "${key}" of ${owner}`),
    );
    if (css) assets.add('components.css', css);
    const render = (data: unknown): string =>
      template(withPlaceholders(data, placeholders), { helpers, partials });
    this.byName.set(name, { refreshInterval, render });
  }

  /** What the script in a page asks for: the component's inner HTML, after a `get` or a `set`. */
  async answer(
    name: string,
    method: string,
    args: PlainObject,
    data?: PlainObject,
  ): Promise<string> {
    const component = this.byName.get(name);
    if (!component || !['get', 'set'].includes(method) || !this.has(name, method))
      throw new HttpError(404, 'No such component method');
    const changed = method === 'set' ? await this.call(name, 'set', { ...args, data }) : undefined;
    const needsGet = changed === undefined && this.has(name, 'get');
    return component.render(needsGet ? await this.call(name, 'get', args) : changed);
  }

  private async create(
    name: string,
    given: PlainObject,
    session?: Session,
  ): Promise<ComponentInstance> {
    const component = this.byName.get(name);
    if (!component)
      throw new ConfigurationError(
        `There is no component "${name}".${didYouMean(name, this.byName.keys())}`,
      );
    const args = omit(given, ['session', 'allow']);
    const method = ['new', 'get'].find((candidate) => this.has(name, candidate));
    const data = method ? await this.call(name, method, given, session) : present(args);
    const isLive = this.has(name, 'get') || this.has(name, 'set');
    const html = this.pages.templates.get('component')({
      name,
      args: isLive && JSON.stringify(args),
      refreshInterval: component.refreshInterval,
      content: component.render(data),
    });
    return new ComponentInstance(name, data, html);
  }

  private has(name: string, method: string): boolean {
    return this.runtime.registry.methods.has(`${name}${POSTFIX}.${method}`);
  }

  /** Records in the result lose their hidden fields before any template sees them. */
  private async call(
    name: string,
    method: string,
    args: PlainObject,
    session?: Session,
  ): Promise<unknown> {
    const target = this.runtime.registry.method(`${name}${POSTFIX}.${method}`);
    return present(await target.call(args, { session }));
  }
}

function withPlaceholders(data: unknown, placeholders: PlainObject): unknown {
  if (data !== undefined && data !== null && !isObject(data)) return data;
  const filled = mapValues(placeholders, (placeholder, key) => {
    const value = data?.[key];
    if (value === undefined || value === null || value === '') return placeholder;
    return isObject(placeholder) ? withPlaceholders(value, placeholder) : value;
  });
  return { ...data, ...filled };
}
