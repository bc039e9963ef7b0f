import type { Provider } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { AccessControl } from 'nestjs-immutable/access';
import { AuthSettings } from 'nestjs-immutable/auth';
import { RouteSettings } from 'nestjs-immutable/controller';
import { ConfigurationError, Runtime } from 'nestjs-immutable/core';
import { Pages } from 'nestjs-immutable/pages';
import { ImmutableTasks } from 'nestjs-immutable/task';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ADMIN_OPTIONS, type AdminOptions } from '../options.js';
import { ADMIN_ROLE } from './clearance.js';

export const ADMIN_PATH = 'admin';
export const ADMIN_PAGES = Symbol('the pages that the admin renders with');

const ASSETS = new URL('../assets/', import.meta.url);

/** Without the pages module the admin brings its own renderer, and the app's routes stay JSON. */
function preparePages(
  auth: AuthSettings | undefined,
  shared: Pages | undefined,
  ...dependencies: [Runtime, ApplicationConfig, HttpAdapterHost, RouteSettings]
): Pages {
  if (!auth)
    throw new ConfigurationError(
      'ImmutableAdminModule needs accounts. Import ImmutableAuthModule.forRoot({ secret }) beside it.',
    );
  if (!auth.options.cookies)
    throw new ConfigurationError(
      'ImmutableAdminModule logs browsers in, so option "cookies" of ImmutableAuthModule cannot be false.',
    );
  const pages = shared ?? new Pages({}, ...dependencies);
  pages.templates.addDirectory(fileURLToPath(new URL('templates', ASSETS)));
  for (const file of ['admin.css', 'timeline.css', 'audit.css'])
    pages.assets.add('admin.css', readFileSync(new URL(file, ASSETS), 'utf8'));
  pages.loginPaths = { login: `/${ADMIN_PATH}/login`, logout: `/${ADMIN_PATH}/logout` };
  return pages;
}

/** The admin has no powers of its own, so the rules say all that an admin may do. */
function setDefaultRules(
  { defaultRules = true, roles = {} }: AdminOptions,
  access: AccessControl,
  tasks?: ImmutableTasks,
): void {
  if (!defaultRules) return;
  access.showDeletedTo(Object.keys(roles).filter((role) => roles[role] === 'read'));
  const rules = ['model:1', ...(tasks ? ['model:immTask:1'] : [])];
  access.setModelRules(rules.map((rule) => [ADMIN_ROLE, rule]));
}

export const SETUP: Provider[] = [
  {
    provide: ADMIN_PAGES,
    inject: [
      { token: AuthSettings, optional: true },
      { token: Pages, optional: true },
      Runtime,
      ApplicationConfig,
      HttpAdapterHost,
      RouteSettings,
    ],
    useFactory: preparePages,
  },
  {
    provide: Symbol('immutable admin rules'),
    inject: [ADMIN_OPTIONS, AccessControl, { token: ImmutableTasks, optional: true }],
    useFactory: setDefaultRules,
  },
];
