import { MEASURES, planAggregate, type AggregateQuery } from 'nestjs-immutable/model';
import { parseListQuery } from '../input/list-query.js';
import { given, type Action } from './action.js';

const NAMING = ['groupBy', ...MEASURES];
const PARAMETERS = [...NAMING, 'where', 'limit', 'cursor', 'search', 'deleted', 'asOf'];
const OPTIONS = PARAMETERS.filter((name) => name !== 'deleted');

export const aggregate: Action = {
  httpMethod: 'get',
  path: '/aggregate',
  summary: 'Counts and totals, by group',
  follows: ['list'],
  optional: true,
  parameters: PARAMETERS,
  filters: true,
  parse(_request, parameters, context) {
    const named = NAMING.filter((name) => parameters.all(name).length > 0).map((name) => [
      name,
      parameters.list(name),
    ]);
    const query = given({
      ...parseListQuery(parameters, PARAMETERS, context),
      ...Object.fromEntries(named),
    });
    // The model checks this again, but against all of its columns, the hidden ones too.
    planAggregate(context.visibleColumns, query);
    return query;
  },
  // Through the list's own method, so that its defaults and hooks narrow the totals too.
  run(args, { model, controller, limits }) {
    const list = model.runtime.registry.method(`${controller!.moduleName}.list`);
    const wanted = {
      limit: Math.min(limits.page, 1000),
      ...given(args, OPTIONS),
    } as AggregateQuery;
    return model.operations.aggregate(wanted, (listArgs) => list.call(given(listArgs)));
  },
};
