export type {
  ActionOptions,
  ControllerOptions,
  ControllerSpec,
  CustomHandler,
} from './controller-spec.js';
export { ImmutableControllerModule } from './controller.module.js';
export { defineController } from './define-controller.js';
export { withSecurity } from './openapi/security.js';
export { ImmutableController, Route } from './decorators.js';
export { HttpReply } from './http-reply.js';
export type { Limits } from './settings.js';

// For the other libs only. The package's root does not export these, and they may change.
export { ActionContext } from './actions/action.js';
export { ACTIONS } from './actions/all-actions.js';
export {
  ACTION_NAMES,
  type ActionArgs,
  type ActionName,
  type Field,
  type Link,
  type LinkForm,
} from './controller-spec.js';
export { isImmutableController } from './decorators.js';
export { isForm, OWN_ROUTE } from './input/body-reader.js';
export { convertForm } from './input/form-values.js';
export { parseJson } from './input/json.js';
export { cookiesOf } from './input/mapped-input.js';
export { Parameters, queryPairs } from './input/parameters.js';
export { addNestRoute } from './nest-route.js';
export { Described } from './openapi/describe-custom.js';
export { named } from './openapi/components.js';
export { ANY_OBJECT, arrayOf, COUNT, FLAG, ID, object, TEXT } from './openapi/schemas.js';
export { clientSchema } from './openapi/client-schema.js';
export { pathsOf, present, project } from './output/present.js';
export { sendReply } from './output/send-reply.js';
export { kebabCase } from './plan-routes.js';
export { shownPage } from './output/shown-page.js';
export { FORWARDED } from './actions/write-actions.js';
export { RouteAccess, urlOf, type Door as RouteDoor } from './access/route-access.js';
export { RouteRunner } from './route-runner.js';
export {
  hasRole,
  ROUTE_EXTENSION,
  routeOf,
  routeServedBy,
  shapeOf,
  type BoundController,
  type Exchange,
  type ExtraRoute,
  type Handler,
  type Request,
  type Route as PlannedRoute,
  type RouteExtension,
} from './route.js';
export { ROUTE_OPTIONS, RouteSettings, type RouteOptions } from './settings.js';
export { isFromAnotherOrigin, isOrigin } from './input/origin.js';
