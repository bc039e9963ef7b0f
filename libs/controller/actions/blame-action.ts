import { blame as blameOf } from 'nestjs-immutable/model';
import { requireId } from '../input/parameters.js';
import { shownPage } from '../output/shown-page.js';
import { given, type Action } from './action.js';

export const blame: Action = {
  httpMethod: 'get',
  path: '/:id/blame',
  summary: 'Who gave each field of this revision its value, when and why',
  follows: ['history'],
  parameters: ['current', 'deleted'],
  appliesTo: (definition) => definition.revisable,
  parse: (request, parameters) =>
    given({
      id: requireId('id', request.params.id),
      current: parameters.flag('current'),
      deleted: parameters.flag('deleted'),
    }),
  run: ({ id, current, deleted }, { model, controller }) =>
    blameOf(model, current ? undefined : requireId('id', id), (page) =>
      shownPage(controller!, 'history', {
        ...page,
        id,
        deleted,
        where: deleted ? { isDeleted: null } : {},
      }),
    ),
};
