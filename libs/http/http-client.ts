import type { Runtime, Session, SessionSource, Untyped } from 'nestjs-immutable/core';
import { exchange } from './exchange.js';
import type {
  HttpClientOptions,
  HttpRequest,
  HttpRequestOptions,
  HttpResponse,
} from './http-types.js';
import { loggableBody, loggableHeaders, loggableUrl } from './loggable.js';
import { buildOutgoing } from './outgoing.js';

const DEFAULT_TIMEOUT_SECONDS = 30;

type Target = HttpRequest['url'];
type WithoutBody = Omit<HttpRequestOptions, 'body'>;

/** `ai.http`: requests to other servers, logged under the caller's session, which is never sent. */
export class HttpClient {
  /** @internal */
  constructor(
    private readonly runtime: Runtime,
    private readonly options: HttpClientOptions = {},
    private readonly source?: SessionSource,
  ) {}

  get<T = Untyped>(url: Target, options?: WithoutBody): Promise<HttpResponse<T>> {
    return this.request({ ...options, method: 'GET', url });
  }

  post<T = Untyped>(url: Target, body?: unknown, options?: WithoutBody): Promise<HttpResponse<T>> {
    return this.request({ ...options, method: 'POST', url, body });
  }

  put<T = Untyped>(url: Target, body?: unknown, options?: WithoutBody): Promise<HttpResponse<T>> {
    return this.request({ ...options, method: 'PUT', url, body });
  }

  patch<T = Untyped>(url: Target, body?: unknown, options?: WithoutBody): Promise<HttpResponse<T>> {
    return this.request({ ...options, method: 'PATCH', url, body });
  }

  delete<T = Untyped>(url: Target, options?: HttpRequestOptions): Promise<HttpResponse<T>> {
    return this.request({ ...options, method: 'DELETE', url });
  }

  async request<T = Untyped>(request: HttpRequest): Promise<HttpResponse<T>> {
    const { context } = this.runtime;
    const session = this.source?.() ?? context.requireSession('ai.http');
    const timeout = request.timeout ?? this.options.timeout ?? DEFAULT_TIMEOUT_SECONDS;
    return context.runAs(session, () => this.send({ ...request, timeout }, session));
  }

  private send(request: HttpRequest, session: Session): Promise<HttpResponse> {
    const { log, context } = this.runtime;
    const outgoing = buildOutgoing(request);
    const { method, url } = outgoing;
    const label = `${method} ${url.origin}${url.pathname}`;
    const work = (): Promise<HttpResponse> => exchange(outgoing, request, label);
    const client = context.frame?.method?.options.logClient;
    if (!log.isActive(client)) return work();

    const fields = {
      method,
      url: loggableUrl(url.href, log.redactor),
      headers: loggableHeaders(outgoing.headers, log.redactor),
      body: loggableBody(request.body),
      session,
    };
    const summarise = ({ status, headers, body }: HttpResponse): HttpResponse => ({
      status,
      headers: loggableHeaders(Object.entries(headers), log.redactor),
      body: loggableBody(body),
    });
    const name = `${method} ${url.host}`;
    return log.trace({ type: 'httpRequest', name, fields, summarise, client }, work);
  }
}
