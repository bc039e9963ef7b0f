import { Inject, Injectable, Optional } from '@nestjs/common';
import { AccessControl } from 'nestjs-immutable/access';
import { Emails } from 'nestjs-immutable/auth';
import { AccessDeniedError, HttpError, Runtime, segmentsOf } from 'nestjs-immutable/core';
import { Pages, type Visit } from 'nestjs-immutable/pages';
import { ADMIN_PAGES } from '../site/setup.js';

/** The methods of the auth routes, with their paths below `/auth`. */
const PATHS = {
  login: 'login',
  register: 'register',
  changePassword: 'password',
  requestReset: 'password/forgot',
  reset: 'password/reset',
  changeEmail: 'email',
  verify: 'email/verify',
};
export type Way = keyof typeof PATHS;

const BY_MAIL: readonly Way[] = ['requestReset', 'reset', 'verify'];

const MODULE = 'immLoginController';

/** The forms do what the routes under `/auth` do, and must be no way around those. */
@Injectable()
export class Entrances {
  constructor(
    @Inject(ADMIN_PAGES) private readonly pages: Pages,
    private readonly access: AccessControl,
    private readonly runtime: Runtime,
    // Optional only so that the setup, not Nest, gets to say that the auth module is missing.
    @Optional() readonly emails: Emails,
  ) {}

  isOpen(visit: Visit, way: Way): boolean {
    const { session } = visit;
    const routeAllows = (path: string): boolean => {
      const prefixLength = segmentsOf(path).length - segmentsOf(`auth/${PATHS[way]}`).length;
      const { allowed, rule } = this.access.explain({
        session,
        path,
        prefixLength,
        method: 'POST',
      });
      // An app that opens nothing but the admin still has to let its admins in.
      return allowed || (way === 'login' && rule?.at(-1) === 'route:0');
    };
    return (
      (this.emails.enabled || !BY_MAIL.includes(way)) &&
      this.access.allowModule({ session, module: MODULE, method: way }) &&
      this.pathsOf(visit, way).some(routeAllows)
    );
  }

  require(visit: Visit, way: Way): void {
    if (!this.emails.enabled && BY_MAIL.includes(way))
      throw new HttpError(404, 'This application sends no mail');
    if (!this.isOpen(visit, way))
      throw new AccessDeniedError(visit.session, `the rules close /auth/${PATHS[way]}.`);
  }

  /** Through the route's own method, so that its binds run. */
  async enter(visit: Visit, way: Way, credentials: object): Promise<void> {
    this.require(visit, way);
    await this.runtime.registry.method(`${MODULE}.${way}`).call({ credentials });
  }

  /** Only the router knows what prefix and versions the route has. */
  private pathsOf({ request }: Visit, way: Way): string[] {
    const here = segmentsOf(request.path);
    return this.pages.layers
      .map(({ route }) => (route as { path?: unknown } | undefined)?.path)
      .filter(
        (path): path is string => typeof path === 'string' && path.endsWith(`/auth/${PATHS[way]}`),
      )
      .map((path) =>
        segmentsOf(path).map((part, index) => (part.startsWith(':') ? here[index] : part)),
      )
      .map((segments) => `${request.baseUrl}/${segments.join('/')}/`);
  }
}
