import type { AccessControl } from 'nestjs-immutable/access';
import { createSession } from 'nestjs-immutable/core';
import { routeOf, type BoundController } from '../route.js';

/** `update` is closed or has a role, and `replace`, which does the same, says nothing. */
function openReplace(controller: BoundController): string[] {
  const { spec, moduleName } = controller;
  const closed =
    spec.update === false || (typeof spec.update === 'object' && spec.update.role !== undefined);
  if (!closed || spec.replace !== undefined || !routeOf(controller, 'replace')) return [];
  return [
    `${moduleName} restricts "update" (PATCH), but "replace" (PUT) changes the same data. Give it the same options, or set replace: true.`,
  ];
}

/** A rule denies `list` or `read`, and none speaks of the other. */
function openReading(controller: BoundController, access: AccessControl): string[] {
  const { name } = controller.model!.definition;
  const resources = access.rules
    .map((rule) => rule.at(-1)!.split(':'))
    .filter(([kind, model]) => kind === 'model' && model === name);
  const pairs = [
    ['list', 'read'],
    ['read', 'list'],
  ] as const;
  return pairs.flatMap(([closed, other]) => {
    // The past and the deleted are closed by rules of their own.
    const denied = resources.some(
      (parts) =>
        parts[2] === closed &&
        parts.at(-1) === '0' &&
        !['superseded', 'deleted'].includes(parts[3]),
    );
    const mentioned = resources.some(
      (parts) => parts[2] === other && !['superseded', 'deleted'].includes(parts[3]),
    );
    const isOpen = access.allowModel({
      session: createSession({ accountId: 'anyone' }),
      model: name,
      action: other,
      scope: 'any',
      safeDefaults: true,
    });
    if (!denied || mentioned || !isOpen || !routeOf(controller, other)) return [];
    return [
      `A rule closes "${closed}" of model ${name}, but "${other}" still shows the same records. Close it too, or add the rule "${other}:any:1".`,
    ];
  });
}

/** What a controller leaves open, although it closes another way to the same thing. */
export function halfOpenDoors(controller: BoundController, access: AccessControl): string[] {
  return [...openReplace(controller), ...openReading(controller, access)];
}
