import type { Untyped } from 'nestjs-immutable/core';

export interface HttpClientOptions {
  /** Seconds for a whole exchange, the reply's body included. Default 30; 0 for no limit. */
  timeout?: number;
}

type QueryValue = string | number | bigint | boolean | Date | null | undefined;

export interface HttpRequestOptions extends HttpClientOptions {
  /** Added to the URL's own. An array repeats its name; null and undefined are left out. */
  query?: URLSearchParams | Readonly<Record<string, QueryValue | readonly QueryValue[]>>;
  headers?: Headers | Readonly<Record<string, string | undefined>>;
  /** Sent as JSON, unless it is text, bytes, `URLSearchParams`, `FormData`, a `Blob` or a stream. */
  body?: unknown;
  /** By default JSON when the reply's content type says so, else text. */
  responseType?: 'json' | 'text' | 'buffer';
  /** Which statuses resolve. By default those below 400. */
  acceptStatus?: (status: number) => boolean;
  /** Default `follow`. */
  redirect?: 'follow' | 'manual' | 'error';
  signal?: AbortSignal;
}

export interface HttpRequest extends HttpRequestOptions {
  url: string | URL;
  /** Default GET. */
  method?: string;
}

export interface HttpResponse<Body = Untyped> {
  status: number;
  /** By lower-case name. A repeated header is joined with commas. */
  headers: Record<string, string>;
  /** Undefined for an empty reply, unless text or a buffer was asked for. */
  body: Body;
}
