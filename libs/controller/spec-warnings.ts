import {
  ACTION_NAMES,
  type ActionName,
  type ActionOptions,
  type ControllerSpec,
} from './controller-spec.js';
import { isRemoved, onlyAdds, type PathEntry } from './path-entries.js';
import { shapeOf } from './route.js';

// What a controller accepts and does not do as its author may expect. None of it stops the boot.

const ONLY_FOR: Partial<Record<keyof ActionOptions, readonly ActionName[]>> = {
  query: ['list', 'read', 'history'],
  relations: ['create'],
  forms: ['read'],
};

export function idleOptions(owner: string, spec: ControllerSpec): string[] {
  const misplaced = ACTION_NAMES.flatMap((action) =>
    Object.entries(ONLY_FOR)
      .filter(([option, actions]) => !actions.includes(action) && option in Object(spec[action]))
      .map(
        ([option, actions]) =>
          `${owner}.${action} has "${option}", which only has an effect on ${actions.join(', ')}.`,
      ),
  );
  // In immutable-core-controller 0.10, PUT was the only way to update.
  const [, verbs] = Object.entries(spec.paths ?? {}).find(([path]) => shapeOf(path) === ':') ?? [];
  const restrictsPut =
    verbs && verbs.put !== undefined && [verbs.put].flat().some((put) => !put || put.role);
  const isPatchOpen =
    verbs &&
    verbs.patch === undefined &&
    spec.update === undefined &&
    !isRemoved(spec, 'patch', '/:id');
  if (!restrictsPut || !isPatchOpen) return misplaced;
  return [
    ...misplaced,
    `${owner} restricts PUT in "paths", but PATCH changes the same data. Restrict it too, or set update: true.`,
  ];
}

/** `adds` says that its handlers without work of their own went to the generated route. */
export function surprisesOf(
  owner: string,
  spec: ControllerSpec,
  entry: PathEntry,
  adds: boolean,
): string[] {
  const { httpMethod, path, twin } = entry;
  const label = `${owner} (${httpMethod} ${path})`;
  const handlers = entry.handlers.filter((handler) => !(adds && onlyAdds(handler)));
  const own = twin && typeof spec[twin] === 'object' ? spec[twin] : undefined;
  const warnings: string[] = [];
  // A before that gathers what the route answers with is work of its own, where it displaces none.
  if (
    handlers.some((handler) =>
      twin ? !(handler.method ?? handler.template) : onlyAdds(handler) && !handler.after,
    )
  ) {
    warnings.push(
      `${label} has no "method", and does not do the work of a generated route: it only answers with its args. ` +
        "To run a hook before an action, put it in that action's options, as in create: { before }.",
    );
  } else if (!twin && handlers.some(onlyAdds)) {
    warnings.push(`${label} has no "method", and there is no generated route for it to add to.`);
  }
  if (own && handlers.length > 0)
    warnings.push(
      `${label} replaces the route "${twin}", whose options do not apply to it: ${Object.keys(own).join(', ')}.`,
    );
  else if (own?.role !== undefined && entry.handlers.some(({ role }) => role !== undefined))
    warnings.push(`${label} has a role, which takes the place of the one in "${twin}".`);
  return warnings;
}
