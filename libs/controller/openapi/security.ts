import { isObject, mapValues } from 'nestjs-immutable/core';

/** On each operation, the roles of which a session needs one. */
export const ROLES_EXTENSION = 'x-roles';

interface Document {
  paths: object;
  components?: { securitySchemes?: object };
}

/**
 * Says in an OpenAPI document which of the framework's routes need a login. They take each of its
 * security schemes, and a document without any gets `bearer`. No decorator can add a scheme.
 */
export function withSecurity<T extends Document>(document: T): T {
  const given = document.components?.securitySchemes ?? {};
  const securitySchemes =
    Object.keys(given).length > 0 ? given : { bearer: { type: 'http', scheme: 'bearer' } };
  const logins = Object.keys(securitySchemes).map((name) => ({ [name]: [] }));
  const secured = (operation: unknown): unknown => {
    const roles =
      isObject(operation) &&
      !operation.security &&
      (operation[ROLES_EXTENSION] as string[] | undefined);
    if (!roles) return operation;
    const isOpen = roles.includes('all') || roles.includes('anonymous');
    return { ...operation, security: isOpen ? [{}, ...logins] : logins };
  };
  const paths = mapValues(document.paths as Record<string, Record<string, unknown>>, (item) =>
    mapValues(item, secured),
  );
  return { ...document, paths, components: { ...document.components, securitySchemes } };
}
