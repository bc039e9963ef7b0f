import type { Link } from 'nestjs-immutable/controller';
import type { OptionKinds, Untyped } from 'nestjs-immutable/core';

/** Handlebars helpers by name. Text that one returns is escaped. */
export type Helpers = Readonly<Record<string, (...args: Untyped[]) => unknown>>;

export interface PagesOptions {
  /** The site's name, in the header and in each page's title. */
  title?: string;
  /** The links in the header. By default, the lists that the session may see. */
  nav?: readonly Link[];
  /** Where an anonymous visitor logs in. The link adds `?next=<this page>`. */
  loginUrl?: string;
  /** Directories of `.hbs` files, which add to the built-in templates or replace them. */
  templates?: string | readonly string[];
  helpers?: Helpers;
  /** CSS files, loaded after the built-in styles. */
  stylesheets?: string | readonly string[];
  /** Adds to the app's option of this name. */
  trustedOrigins?: readonly string[];
}

export const PAGES_OPTIONS = Symbol('immutable pages options');

export const OPTION_KINDS: OptionKinds<PagesOptions> = {
  title: 'string',
  nav: 'array',
  loginUrl: 'string',
  templates: ['string', 'array'],
  helpers: 'object',
  stylesheets: ['string', 'array'],
  trustedOrigins: 'array',
};
