import { Inject, Injectable } from '@nestjs/common';
import { AccessControl } from 'nestjs-immutable/access';
import { AccessDeniedError, Runtime, segmentsOf } from 'nestjs-immutable/core';
import { Pages, type Visit } from 'nestjs-immutable/pages';
import { ADMIN_PAGES } from '../site/setup.js';

export type Way = 'login' | 'register';

const MODULE = 'immLoginController';

/** The forms do what `/auth/login` and `/auth/register` do, and must be no way around those. */
@Injectable()
export class Entrances {
  constructor(
    @Inject(ADMIN_PAGES) private readonly pages: Pages,
    private readonly access: AccessControl,
    private readonly runtime: Runtime,
  ) {}

  isOpen(visit: Visit, way: Way): boolean {
    const { session } = visit;
    const routeAllows = (path: string): boolean => {
      const prefixLength = segmentsOf(path).length - 2;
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
      this.access.allowModule({ session, module: MODULE, method: way }) &&
      this.pathsOf(visit, way).some(routeAllows)
    );
  }

  require(visit: Visit, way: Way): void {
    if (!this.isOpen(visit, way))
      throw new AccessDeniedError(visit.session, `the rules close /auth/${way}.`);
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
      .filter((path): path is string => typeof path === 'string' && path.endsWith(`/auth/${way}`))
      .map((path) =>
        segmentsOf(path).map((part, index) => (part.startsWith(':') ? here[index] : part)),
      )
      .map((segments) => `${request.baseUrl}/${segments.join('/')}/`);
  }
}
