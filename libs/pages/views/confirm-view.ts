import type { Request } from 'nestjs-immutable/controller';
import { AccessDeniedError } from 'nestjs-immutable/core';
import {
  ConflictError,
  NotFoundError,
  requireRelation,
  unlessDenied,
} from 'nestjs-immutable/model';
import type { View } from '../render/view.js';
import { shortId, wordsOf } from '../render/wording.js';
import { choiceOf, linkSearchView, relationOf } from './link-forms.js';
import { parametersOf } from './paging.js';
import {
  isRecord,
  listLink,
  reasonField,
  recordUrl,
  requireId,
  standingOf,
  titleOf,
  trailOf,
  type Resource,
} from './resource.js';

export const CONFIRMED = ['delete', 'undelete', 'revert', 'erase', 'link', 'unlink'] as const;
type Confirmed = (typeof CONFIRMED)[number];

const WORDING: Record<Confirmed, { verb: string; effect: string; danger?: boolean }> = {
  delete: { verb: 'Delete', effect: 'will leave the list. Its history is kept.', danger: true },
  undelete: { verb: 'Restore', effect: 'will return to the list.' },
  revert: { verb: 'Revert', effect: 'will get the data of this revision back, as a new revision.' },
  erase: {
    verb: 'Erase',
    effect: 'will lose its personal data, in every revision. This cannot be undone.',
    danger: true,
  },
  link: { verb: 'Link', effect: 'will be linked to' },
  unlink: { verb: 'Unlink', effect: 'will no longer be linked to', danger: true },
};

/** The other end of a link. It is named only if the record's page would name it too. */
async function otherEnd(resource: Resource, request: Request): Promise<object> {
  const parameters = parametersOf(request);
  const { name, target } = requireRelation(
    resource.model,
    parameters.get('relation') ?? 'relation',
  );
  const relationId = requireId('relationId', parameters.get('relationId'));
  const form = resource
    .options('read')
    ?.forms?.find((one) => relationOf(resource.model, one).name === name);
  const query = { where: { id: relationId }, current: true, one: true, required: true };
  const other = form
    ? choiceOf(target, form, await target.call('query', query)).title
    : `${wordsOf(target.definition.name)} ${shortId(relationId)}`;
  return { other, fields: { relation: name, relationId } };
}

/** Asks before a write. The form posts to `<base>/<revision>/<action>`. */
export async function confirmView(
  resource: Resource,
  action: Confirmed,
  id: string,
  request: Request,
): Promise<View> {
  const { model, base, session } = resource;
  const isLink = action === 'link' || action === 'unlink';
  const latest = await standingOf(resource, isLink || action === 'revert' ? 'update' : action, id);
  if (!latest.allowed || !resource.offers(action, id)) throw new AccessDeniedError(session, action);
  const noun = wordsOf(model.definition.name);
  if (action === 'undelete' && !latest.isDeleted)
    throw new ConflictError(`This ${noun} is not deleted`);
  if (latest.isDeleted && action !== 'undelete' && action !== 'erase')
    throw new NotFoundError(model.definition.name);

  if (action === 'link' && !parametersOf(request).has('relationId'))
    return linkSearchView(resource, latest.id, request);

  const target = action === 'revert' ? id : latest.id;
  const found =
    resource.options('read') &&
    (await unlessDenied(resource.run('read', { id: target, deleted: latest.isDeleted })));
  const record = isRecord(found) ? found : undefined;
  const { verb, ...wording } = WORDING[action];
  return {
    template: 'confirm',
    title: action === 'erase' ? 'Erase personal data?' : `${verb} this ${noun}?`,
    trail: trailOf(resource, record),
    data: {
      ...wording,
      verb,
      record,
      subject: record ? titleOf(model, record) : `${noun} ${shortId(latest.originalId)}`,
      action: `${base}/${target}/${action}`,
      // The other actions name the latest revision in their path.
      fields: action === 'revert' && { _parentId: latest.id },
      reason: reasonField(resource),
      cancel: record ? recordUrl(resource, latest) : listLink(resource).href,
      ...(isLink && (await otherEnd(resource, request))),
    },
  };
}

/** The same question, after the record has changed under it. */
export function askAgain(view: View, typed?: string): View {
  const { reason } = view.data as { reason?: object };
  return {
    ...view,
    title: 'This has changed',
    status: 409,
    data: { ...view.data, stale: true, reason: reason && { ...reason, value: typed } },
  };
}
