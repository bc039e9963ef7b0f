import { Inject, Injectable, Optional } from '@nestjs/common';
import { Providers } from 'nestjs-immutable/auth';
import { HttpReply, sendReply, type Request } from 'nestjs-immutable/controller';
import { AccessDeniedError, HttpError, ImmutableAI, type Session } from 'nestjs-immutable/core';
import { ModelRegistry } from 'nestjs-immutable/model';
import { baseOf, keptForm, labelOf, Pages, type NavLink, type View } from 'nestjs-immutable/pages';
import { ImmutableTasks } from 'nestjs-immutable/task';
import type { ServerResponse } from 'node:http';
import { ADMIN_OPTIONS, type AdminOptions } from '../options.js';
import { AccountDirectory } from '../people/account-directory.js';
import { Entrances } from '../people/entrances.js';
import type { AdminVisit, Outcome } from './admin-visit.js';
import { ADMIN_ROLE, clearanceOf, covers, type Clearance } from './clearance.js';
import { ADMIN_PAGES } from './setup.js';

export type PageHandler = (visit: AdminVisit) => Outcome | View;

interface PageRoute {
  path: string;
  needs: Clearance;
  handle: PageHandler;
}

/** What every page shares: the role check, the header, and errors as pages. */
@Injectable()
export class AdminSite {
  constructor(
    @Inject(ADMIN_PAGES) private readonly pages: Pages,
    @Inject(ADMIN_OPTIONS) private readonly options: AdminOptions,
    private readonly ai: ImmutableAI,
    private readonly directory: AccountDirectory,
    private readonly entrances: Entrances,
    private readonly models: ModelRegistry,
    // Optional only so that the setup, not Nest, gets to say that the auth module is missing.
    @Optional() private readonly providers: Providers,
    @Optional() private readonly tasks?: ImmutableTasks,
  ) {}

  async serve(route: PageRoute, request: Request, response: ServerResponse): Promise<unknown> {
    const visit = {
      request,
      response,
      session: this.ai.session,
      base: baseOf(request, route.path),
      clearance: this.clearanceOf(this.ai.session),
    };
    response.setHeader('Cache-Control', 'no-store');
    return sendReply(response, await this.reply(route, visit));
  }

  clearanceOf(session: Pick<Session, 'roles'>): Clearance {
    return clearanceOf(this.options, session);
  }

  /** `next` is where the browser goes once it is in. */
  loginView(visit: AdminVisit, next?: string, { email = '', registering = false } = {}): View {
    const { request, base } = visit;
    const root = this.pages.rootOf(request);
    const returnTo = encodeURIComponent(next ?? `${base}/login`);
    const providers = this.providers.list().map(({ name, loginPath }) => ({
      title: labelOf(name),
      href: `${root}/${loginPath.replace(/^\//, '')}?returnTo=${returnTo}`,
    }));
    return {
      template: 'admin/login',
      title: registering ? 'Create an account' : 'Log in',
      data: {
        email,
        registering,
        mayRegister: this.entrances.isOpen(visit, 'register'),
        mayReset: this.entrances.isOpen(visit, 'requestReset'),
        kept: keptForm(request),
        providers,
        query: next ? `?next=${returnTo}` : '',
      },
    };
  }

  private async reply({ path, needs, handle }: PageRoute, visit: AdminVisit): Promise<HttpReply> {
    const { request, session, base, clearance } = visit;
    const isAdmin = clearance === 'admin';
    const frame = {
      home: { title: this.options.title ?? 'Admin', href: `${base}/` },
      nav: clearance === 'none' ? [] : this.nav(visit, path),
      account: 'admin/account-menu',
      stylesheets: ['admin.css'],
    };
    try {
      this.pages.refuseCrossSite(request);
      const outcome = covers(clearance, needs) ? await handle(visit) : this.refusal(visit, needs);
      if (outcome instanceof HttpReply) return outcome;
      const viewer = await this.directory.nameOf(session.accountId);
      return this.pages.render(visit, {
        ...outcome,
        ...frame,
        base,
        data: { ...outcome.data, viewer },
      });
    } catch (error) {
      // A hook of the app's has sent the visitor elsewhere.
      if (error instanceof HttpReply) return error;
      // An admin may read the rules anyway, and needs to know which one refused.
      const told =
        error instanceof AccessDeniedError && isAdmin ? new HttpError(403, error.message) : error;
      return this.pages.renderError(visit, told, { ...frame, base });
    }
  }

  private refusal(visit: AdminVisit, needs: Clearance): View {
    const { request, session } = visit;
    if (session.accountId !== undefined)
      throw new HttpError(
        403,
        visit.clearance === 'read' && needs === 'write'
          ? 'Your role lets you look, and change nothing.'
          : `These pages need the role "${ADMIN_ROLE}", which your account does not have.`,
      );
    // The page for this error carries what was typed through a login.
    if (keptForm(request)) throw new HttpError(401, 'Log in to do this');
    const next = request.method === 'POST' ? undefined : request.originalUrl;
    return { ...this.loginView(visit, next), status: 401, headers: new HttpError(401, '').headers };
  }

  private nav({ base, clearance }: AdminVisit, path: string): NavLink[] {
    const [, first] = path.split('/');
    const here = { '': 'records', undo: 'activity', changes: 'activity' }[first] ?? first;
    const audit = this.models.changeSets ? ['activity', 'proposals'] : [];
    const work = this.tasks ? ['tasks', 'scheduled'] : [];
    const running =
      clearance === 'admin' ? ['accounts', 'roles', 'access', ...work, 'registry'] : [];
    return ['records', ...audit, ...running].map((section) => ({
      title: labelOf(section),
      href: `${base}/${section === 'records' ? '' : section}`,
      current: section === here,
    }));
  }
}
