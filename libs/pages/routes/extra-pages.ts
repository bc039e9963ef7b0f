import type { ActionName, HttpReply, Request } from 'nestjs-immutable/controller';
import { createPage, editPage } from '../forms/form-pages.js';
import { postedForm } from '../forms/posted.js';
import type { View } from '../render/view.js';
import { CONFIRMED, confirmView } from '../views/confirm-view.js';
import { afterWrite, requireId, type Resource } from '../views/resource.js';

/** A route that only browsers need. It exists where its action does. */
export interface ExtraPage {
  readonly action: ActionName;
  readonly httpMethod: 'get' | 'post';
  readonly path: string;
  /** What a template that replaces it for one controller is named. */
  readonly name: string;
  serve(resource: Resource, request: Request): Promise<View | HttpReply>;
}

const idOf = ({ params }: Request): string => requireId('id', params.id);

const NEW = { action: 'create', path: '/new', name: 'new' } as const;
const EDIT = { action: 'update', path: '/:id/edit', name: 'edit' } as const;

export const EXTRA_PAGES: readonly ExtraPage[] = [
  { ...NEW, httpMethod: 'get', serve: (resource) => createPage(resource) },
  {
    ...NEW,
    httpMethod: 'post',
    serve: (resource, request) => createPage(resource, postedForm(request)),
  },
  { ...EDIT, httpMethod: 'get', serve: (resource, request) => editPage(resource, idOf(request)) },
  {
    ...EDIT,
    httpMethod: 'post',
    serve: (resource, request) => editPage(resource, idOf(request), postedForm(request)),
  },
  ...CONFIRMED.map((action): ExtraPage => ({
    action,
    httpMethod: 'get',
    path: `/:id/${action}`,
    name: action,
    serve: (resource, request) => confirmView(resource, action, idOf(request), request),
  })),
  // The other confirmations post to their action's own route, but a form cannot send DELETE.
  {
    action: 'delete',
    httpMethod: 'post',
    path: '/:id/delete',
    name: 'delete',
    serve: async (resource, request) =>
      afterWrite(resource, 'delete', await resource.run('delete', { id: idOf(request) })),
  },
];
