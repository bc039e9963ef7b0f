import { HttpException, Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { HttpReply, RouteSettings, type Request } from 'nestjs-immutable/controller';
import {
  ConfigurationError,
  HttpError,
  insertMiddleware,
  Runtime,
  segmentsOf,
  toArray,
  type Layer,
} from 'nestjs-immutable/core';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { keptForm } from '../forms/posted.js';
import { PAGES_OPTIONS, type PagesOptions } from '../options.js';
import { pathOf } from '../routes/mount.js';
import { errorView } from '../views/error-view.js';
import { Assets } from './assets.js';
import { isCrossSitePost } from './cross-site.js';
import { Templates } from './templates.js';
import type { NavLink, View, Visit } from './view.js';
import { chosenZone, inZone, renderingZone, zoneOf } from './zones.js';

const POLICY =
  "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; " +
  "form-action 'self'; frame-ancestors 'none'";

const builtIn = (path: string): string =>
  fileURLToPath(new URL(`../assets/${path}`, import.meta.url));

function readAsset(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (cause) {
    throw new ConfigurationError(`The file ${path} cannot be read.`, { cause });
  }
}

/** Renders views inside the layout. */
@Injectable()
export class Pages {
  readonly templates: Templates;
  readonly assets = new Assets();
  /** Express's routes, once the application has started. */
  layers: readonly Layer[] = [];
  /** The header's links, where neither the view nor the options give any. */
  defaultNav: (visit: Visit) => readonly NavLink[] = () => [];
  /** A lib with login pages sets these, without the global prefix. The app's `loginUrl` wins. */
  loginPaths?: { login: string; logout: string };

  constructor(
    @Inject(PAGES_OPTIONS) private readonly options: PagesOptions,
    private readonly runtime: Runtime,
    private readonly config: ApplicationConfig,
    adapterHost: HttpAdapterHost,
    private readonly settings: RouteSettings,
  ) {
    settings.trust('ImmutablePagesModule', options.trustedOrigins);
    this.templates = new Templates(options.helpers);
    for (const directory of [...toArray(options.templates), builtIn('templates')])
      this.templates.addDirectory(directory);
    for (const file of ['base.css', 'parts.css', 'records.css', 'forms.css'])
      this.assets.add('pages.css', readAsset(builtIn(file)));
    for (const file of ['components.js', 'icon.svg'])
      this.assets.add(file, readAsset(builtIn(file)));
    this.assets.add('components.js', readAsset(builtIn('zone.js')));
    for (const file of toArray(options.stylesheets)) this.assets.add('app.css', readAsset(file));
    runtime.hooks.prepare.push(() => {
      const isRoute = ({ route }: Layer): boolean => route !== undefined;
      this.layers = insertMiddleware(adapterHost, this.assets.serve, isRoute);
    });
  }

  /** The path that the app's global prefix gives this request. Empty when there is none. */
  rootOf(request: Request): string {
    const actual = segmentsOf(request.path);
    const prefix = segmentsOf(this.config.getGlobalPrefix()).map((segment, index) =>
      segment.startsWith(':') ? (actual[index] ?? '-') : segment,
    );
    return request.baseUrl + pathOf(prefix);
  }

  /** Call it before acting on a POST. */
  refuseCrossSite(request: Request): void {
    if (isCrossSitePost(request, this.settings.trustedOrigins))
      throw new HttpError(403, 'This form was sent from another site');
  }

  /** Sets the headers of a page on the response, and gives the reply to return. */
  render(visit: Visit, view: View): HttpReply<string> {
    return inZone(zoneOf(visit), () => this.renderInZone(visit, view));
  }

  /** Shows what the client would have got as JSON. Any other error is logged, and not shown. */
  renderError(visit: Visit, error: unknown, frame: Partial<View> = {}): HttpReply<string> {
    if (!(error instanceof HttpException)) this.runtime.log.error(error);
    const view = errorView(error);
    const kept = view.status === 401 ? keptForm(visit.request) : undefined;
    if (!kept) return this.render(visit, { ...frame, ...view });
    const { originalUrl } = visit.request;
    const own = this.options.loginUrl === undefined && this.loginPaths;
    const login =
      own && `${this.rootOf(visit.request)}${own.login}?next=${encodeURIComponent(originalUrl)}`;
    const data = { kept, login, action: originalUrl };
    return this.render(visit, {
      ...frame,
      ...view,
      template: 'expired',
      title: 'Log in to go on',
      data,
    });
  }

  private renderInZone(visit: Visit, view: View): HttpReply<string> {
    const { request, response, session } = visit;
    const root = this.rootOf(request);
    const asset = (name: string): string | undefined => this.assets.url(root, name);
    const data = { session, prefix: root, base: view.base, ...this.loginLinks(visit, root) };
    const part = (name: string): string => this.templates.get(name)(view.data, { data });
    const nav = (view.nav ?? this.options.nav ?? this.defaultNav(visit)).map((link: NavLink) => ({
      current: `${request.baseUrl}${request.path}/`.startsWith(`${link.href}/`),
      ...link,
    }));
    const styles = ['pages.css', ...(view.stylesheets ?? []), 'components.css', 'app.css'];
    const layout = {
      ...view,
      nav,
      home: view.home ?? (this.options.title && { title: this.options.title, href: nav[0]?.href }),
      content: part(view.template),
      account: part(view.account ?? 'account'),
      stylesheets: styles.flatMap((name) => asset(name) ?? []),
      script: asset('components.js'),
      icon: asset('icon.svg'),
      zone: renderingZone(),
      zoneIsChosen: chosenZone(visit) !== undefined,
    };
    const html = this.templates.get('layout')(layout, { data });

    response.setHeader('Content-Type', 'text/html; charset=utf-8');
    const defaults = {
      'Cache-Control': 'private, no-cache',
      'Content-Security-Policy': POLICY,
      'X-Content-Type-Options': 'nosniff',
    };
    for (const [name, value] of Object.entries(defaults))
      if (!response.hasHeader(name)) response.setHeader(name, value);
    // Under `no-referrer` a browser sends `Origin: null`, even with a form of our own.
    response.setHeader('Referrer-Policy', 'same-origin');
    return new HttpReply(html, { status: view.status, headers: view.headers });
  }

  private loginLinks({ request, session }: Visit, root: string): object {
    const paths = this.options.loginUrl === undefined ? this.loginPaths : undefined;
    if (session.accountId !== undefined) return { logoutUrl: paths && root + paths.logout };
    const loginUrl = paths ? root + paths.login : this.options.loginUrl;
    if (loginUrl === undefined || request.method !== 'GET') return { loginUrl };
    const separator = loginUrl.includes('?') ? '&' : '?';
    return { loginUrl: `${loginUrl}${separator}next=${encodeURIComponent(request.originalUrl)}` };
  }
}
