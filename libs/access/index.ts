export { AccessControl, type AccessRequest, type Explanation } from './access-control.js';
export type { ModelRequest, ModuleRequest, RouteRequest } from './decisions.js';
export { AccessRuleError, type AccessRule } from './rule.js';

// For the other libs only. The package's root does not export these, and they may change.
export { MODEL_ACTIONS, moduleKey, type ModelAction, type ParsedRule } from './rule.js';
