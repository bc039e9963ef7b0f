export interface ReplyOptions {
  /** Default 200, or 204 without a body. */
  status?: number;
  headers?: Readonly<Record<string, string | readonly string[]>>;
}

/** Return this from a handler to set the status or headers. */
export class HttpReply<Body = unknown> {
  readonly status: number;
  readonly headers: NonNullable<ReplyOptions['headers']>;

  constructor(
    readonly body?: Body,
    { status, headers = {} }: ReplyOptions = {},
  ) {
    this.status = status ?? (body === undefined ? 204 : 200);
    this.headers = headers;
  }

  /** Return it, or throw it to leave from deeper in a call. */
  static redirect(location: string, status: 301 | 302 | 303 | 307 | 308 = 302): HttpReply {
    return new HttpReply({ location }, { status, headers: { Location: location } });
  }
}
