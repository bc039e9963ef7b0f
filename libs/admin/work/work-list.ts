import { HttpError } from 'nestjs-immutable/core';
import type { Page } from 'nestjs-immutable/model';
import { labelOf, urlWith } from 'nestjs-immutable/pages';
import type { TaskStatus } from 'nestjs-immutable/task';
import { asked, type AdminVisit } from '../site/admin-visit.js';

const STATUSES: readonly TaskStatus[] = ['pending', 'running', 'failed', 'succeeded', 'cancelled'];

export function requireTaskModule<T>(service: T | undefined): T {
  if (service) return service;
  throw new HttpError(404, 'This application does not import ImmutableTaskModule');
}

/** The services check these. */
export function listQuery(visit: AdminVisit): { status?: TaskStatus; cursor?: string } {
  return {
    status: asked(visit, 'status') as TaskStatus | undefined,
    cursor: asked(visit, 'cursor'),
  };
}

/** The status tabs and the paging that tasks and scheduled changes share. */
export function listControls(visit: AdminVisit, { next }: Page<unknown>): object {
  const { request } = visit;
  return {
    tabs: [undefined, ...STATUSES].map((status) => ({
      title: labelOf(status ?? 'all'),
      href: urlWith(request, { status, cursor: undefined }),
      current: status === asked(visit, 'status'),
    })),
    paging: { next: next && urlWith(request, { cursor: next }) },
  };
}
