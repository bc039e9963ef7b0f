export { MemoryCacheClient, type CacheClient } from './cache/cache-client.js';
export type { CacheRule } from './cache/cache-key.js';
export { RedisCacheClient } from './cache/redis-cache-client.js';
export { ImmutableCoreModule } from './core.module.js';
export { replacing } from './data/merge.js';
export {
  ImmutableModule,
  ImmutableService,
  type ServiceOptions,
} from './decorators/class-decorators.js';
export {
  After,
  AfterDetach,
  Before,
  BeforeDetach,
  Method,
  With,
  WithDetach,
} from './decorators/method-decorators.js';
export {
  AccessDeniedError,
  ConfigurationError,
  HttpError,
  ValidationError,
  type Problem,
} from './errors.js';
export {
  ImmutableAI,
  RequestAI,
  type ImmutableControllers,
  type ImmutableModules,
  type ImmutableNamespaces,
  type ImmutableServices,
  type ModuleNamespace,
} from './facade/immutable-ai.js';
export { ImmutableCore, type MethodDescription } from './immutable-core.js';
export type { LogClient, LogEntry, LogRecord } from './log/call-log.js';
export { JsonLinesLogClient, NestLogClient } from './log/log-clients.js';
export type { AsyncOptions } from './async-options.js';
export type { CoreOptions, MethodMeta, MethodOptions, ModuleOptions } from './options.js';
export type { AfterArgs, ModuleOf } from './registry/module-types.js';
export type { SessionResolver } from './request/request-sessions.js';
export type { ServiceSpec } from './services.js';
export type { Session, SessionInput } from './session.js';

// For the other libs only. The package's root does not export these, and they may change.
export { optionsProvider } from './async-options.js';
export { BoundedMap } from './cache/bounded-map.js';
export type { AmbientTransaction, CallContext, Frame } from './call-context.js';
export { checkOptions, refuseNearMisses, type OptionKinds } from './check-options.js';
export { canonicalJson, hashText, hashValue, randomId } from './data/canonical-json.js';
export { merge, MUTABLE_COPY } from './data/merge.js';
export { formatTime, parseFlag, parseNumber, parseTime } from './data/parse-text.js';
export { getPath, joinPath, pathKeys, withPath } from './data/path.js';
export {
  deepClone,
  deepFreeze,
  isObject,
  isPlainObject,
  mapValues,
  omit,
  own,
  pick,
  toArray,
  type Class,
  type PlainObject,
  type Untyped,
} from './data/plain-data.js';
export { defaultName, markModule } from './decorators/class-decorators.js';
export type { BindDecorator } from './decorators/method-decorators.js';
export { markMethod, moduleNameOf, nameTarget, signatureOf } from './decorators/metadata.js';
export { invalid, MAX_PROBLEMS } from './errors.js';
export type { SessionSource } from './facade/immutable-ai.js';
export { addNamespace, lookupNamespace, moduleNamespace } from './facade/namespaces.js';
export { REDACTED } from './log/redactor.js';
export { CORE_OPTIONS, type MethodFunction } from './options.js';
export type { MethodName, MethodRef, PlainMethod } from './registry/module-types.js';
export type { CallArgs, RegisteredMethod } from './registry/registered-method.js';
export type { RegisteredModule } from './registry/registered-module.js';
export { insertMiddleware, type Layer, type Middleware } from './request/express-stack.js';
export { segmentsOf } from './request/url-path.js';
export { RequestSessions } from './request/request-sessions.js';
export { sessionOfUser } from './request/user-session.js';
export { Runtime } from './runtime.js';
export {
  classShape,
  HIDDEN_RULE,
  validationRulesOf,
  type Property,
  type Rule,
} from './schema/classes/class-shape.js';
export {
  guardTransform,
  transformAsClass,
  transformsAny,
} from './schema/classes/class-transforms.js';
export { validateAsClass } from './schema/classes/class-validation.js';
export {
  asReply,
  concealed,
  concealedNames,
  concealsAny,
  isComputedReply,
  isConcealed,
  serialised,
} from './schema/classes/client-view.js';
export { fieldsOf, plainOf, withPublicNames } from './schema/classes/instances.js';
export {
  anyWithin,
  classOf,
  holdsObjects,
  itemsOf,
  propertiesAlong,
  propertiesWithin,
  withItems,
} from './schema/classes/nesting.js';
export { ajvFindings, createAjv, type JsonSchema } from './schema/json-schema.js';
export { runValidator, type Finding, type OnCrash, type Validated } from './schema/findings.js';
export { isClassSchema } from './schema/validator.js';
export {
  asProposer,
  createSession,
  isProposing,
  isSession,
  isSystem,
  systemSession,
  toId,
} from './session.js';
export {
  resumeSession,
  storeSession,
  type RefreshSession,
  type StoredSession,
} from './stored-session.js';
export { didYouMean } from './suggestion.js';
export { MAX_TIMER_MS, withTimeout } from './timeout.js';
export { isProbe } from './registry/module-view.js';
export { Lifecycle } from './lifecycle.js';
export { asCell, fromCell } from './data/cells.js';
