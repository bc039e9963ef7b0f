import { invalid, omit, own, type PlainObject } from 'nestjs-immutable/core';
import type { ActionArgs, CustomHandler } from '../controller-spec.js';
import { mappedParameters } from '../input/mapped-input.js';
import { Parameters } from '../input/parameters.js';
import type { Request } from '../route.js';
import { parametersOf, type Action, type ActionContext } from './action.js';

function parse(
  action: Action,
  request: Request,
  context: ActionContext,
  input?: CustomHandler['input'],
  read?: string[],
): ActionArgs {
  const { model, spec } = context;
  const parameters = new Parameters(
    request,
    parametersOf(action, model.definition, spec, input),
    read,
  );
  if (spec.current) parameters.fallBack('current', 'true');
  const [[stray] = []] = parameters.others;
  if (stray !== undefined && !action.filters)
    throw invalid(
      stray,
      `is not a parameter. This route takes: ${action.parameters.join(', ') || 'none'}`,
    );
  return action.parse(request, parameters, context);
}

/** A generated route's args. What `input` has `mapped` to its body or to a parameter is checked as those are. */
export function parseAction(
  action: Action,
  request: Request,
  context: ActionContext,
  input?: CustomHandler['input'],
  mapped: PlainObject = {},
): ActionArgs {
  if (!input) return parse(action, request, context);
  const bodyNames =
    action.httpMethod === 'get'
      ? []
      : ['data', context.model.definition.name].filter((name) => own(input, name));
  const [path, query] = request.originalUrl.split(/\?(.*)/s);
  const sent = new URLSearchParams(query);
  const added = action.parameters
    .filter((name) => mapped[name] !== undefined && !sent.has(name))
    .map((name) => [
      name,
      typeof mapped[name] === 'string' ? mapped[name] : JSON.stringify(mapped[name]),
    ]);
  const seen = Object.assign(Object.create(request) as Request, {
    originalUrl: `${path}?${[query, new URLSearchParams(added).toString()].filter(Boolean).join('&')}`,
    ...(bodyNames.length > 0 && { body: mapped[bodyNames[0]] }),
  });
  const read = mappedParameters(input).filter((name) => !context.visibleColumns.has(name));
  return {
    ...omit(mapped, [...bodyNames, ...action.parameters]),
    ...parse(action, seen, context, input, read),
  };
}
