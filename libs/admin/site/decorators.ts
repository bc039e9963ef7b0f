import { Controller, Inject, VERSION_NEUTRAL } from '@nestjs/common';
import { addNestRoute } from 'nestjs-immutable/controller';
import type { Class } from 'nestjs-immutable/core';
import { AdminSite, type PageHandler } from './admin-site.js';
import type { Clearance } from './clearance.js';
import { ADMIN_PATH } from './setup.js';

const SITE = Symbol('admin site');
type Section = { [SITE]: AdminSite } & Record<string | symbol, PageHandler>;

/** A Nest controller under the admin's path. The API's versions do not concern it. */
export function AdminSection(): (type: Class) => void {
  return (type) => {
    Inject(AdminSite)(type.prototype as object, SITE);
    Controller({ path: ADMIN_PATH, version: VERSION_NEUTRAL })(type);
  };
}

/** Serves a route with this method, which takes an `AdminVisit`. Only those with the clearance get in. */
export function AdminPage(
  httpMethod: 'get' | 'post',
  path: string,
  needs: Clearance = 'admin',
): MethodDecorator {
  return (prototype, key) =>
    addNestRoute(prototype, {
      name: `${httpMethod} ${path}`,
      httpMethod,
      path,
      decorators: [],
      serve(this: Section, request, response) {
        return this[SITE].serve({ path, needs, handle: this[key].bind(this) }, request, response);
      },
    });
}
