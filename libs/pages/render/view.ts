import type { HttpReply, Link, Request } from 'nestjs-immutable/controller';
import type { Session } from 'nestjs-immutable/core';
import type { ServerResponse } from 'node:http';

/** The request that a page answers. */
export interface Visit {
  readonly request: Request;
  readonly response: ServerResponse;
  readonly session: Session;
}

export interface NavLink extends Link {
  current?: boolean;
}

/** A page before it is rendered. Spread one to change its template or add to it. */
export interface View {
  readonly template: string;
  readonly title: string;
  /** What the template reads. */
  readonly data: object;
  readonly status?: number;
  /** Those of the error that the page tells of, such as `Retry-After`. */
  readonly headers?: HttpReply['headers'];
  /** The pages above this one, outermost first. */
  readonly trail?: readonly Link[];
  /** Buttons beside the heading. */
  readonly actions?: readonly (Link & { style?: 'primary' | 'danger' })[];
  /** In place of the site's name and links. */
  readonly home?: Link;
  readonly nav?: readonly NavLink[];
  /** A template, given `data`, for the end of the header. By default `account`. */
  readonly account?: string;
  /** Further stylesheets, by the names that they have among the assets. */
  readonly stylesheets?: readonly string[];
  /** The path of the controller, which templates read as `@base`. */
  readonly base?: string;
}
