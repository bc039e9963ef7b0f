import { resolveDeep, type PlainObject } from '../data/plain-data.js';
import { ConfigurationError, ValidationError } from '../errors.js';
import { transformAsClass } from '../schema/classes/class-transforms.js';
import { concealedNames } from '../schema/classes/client-view.js';
import { fieldsOf } from '../schema/classes/instances.js';
import { runValidator } from '../schema/findings.js';
import {
  compileValidator,
  isClassSchema,
  type Schema,
  type Validator,
} from '../schema/validator.js';
import type { CallArgs, RegisteredMethod, Stage } from './registered-method.js';

function validatorFor(method: RegisteredMethod, schema: Schema | undefined): Validator | undefined {
  try {
    if (isClassSchema(schema)) method.runtime.log.redactor.mark(concealedNames(schema));
    return schema && compileValidator(schema, () => method.options.ajv ?? method.runtime.ajv);
  } catch (cause) {
    const reason = (cause as Error).message;
    throw new ConfigurationError(`A schema of ${method.meta.signature} is not valid: ${reason}`);
  }
}

/** Calls the body, which is looked up each time so that a test can replace it. */
function buildBody(method: RegisteredMethod): Stage {
  const { instance, requestScoped } = method.internals;
  if (!instance) {
    const facade = method.options.immutableAI === false ? undefined : method.runtime.ai;
    return (args) => method.body.call(facade, args);
  }
  return (args, frame, self) => {
    if (requestScoped) frame.watch?.noteRequestOf(frame.scope.session);
    const found = self ?? instance(frame);
    if (!(found instanceof Promise)) return method.body.call(found, args);
    return found.then((resolved) => method.body.call(resolved, args));
  };
}

function buildResult(method: RegisteredMethod, body: Stage): Stage {
  const { resolve, schema, validateReturn } = method.options;
  const validate = validatorFor(method, validateReturn === false ? undefined : schema?.return);
  if (!resolve && !validate) return body;
  return async (args, frame, self) => {
    const running = body(args, frame, self);
    const result = await (resolve ? resolveDeep(running) : running);
    if (!validate) return result;
    const { value, findings } = await validate(result);
    if (findings.length === 0) return value;
    // The method is at fault, not its caller, so this is no validation error for a client.
    const cause = new ValidationError(findings);
    throw new TypeError(`${method.meta.signature} returned a wrong value: ${cause.message}`, {
      cause,
    });
  };
}

/** The method itself, without its binds: its args check, and its body behind the cache. */
export function buildTarget(method: RegisteredMethod): {
  checkArgs?: (args: CallArgs) => Promise<CallArgs>;
  target: Stage;
} {
  const { cache, options } = method;
  const uncached = buildResult(method, buildBody(method));
  const schema = options.validateArgs === false ? undefined : options.schema?.args;
  const validate = validatorFor(method, schema);
  const onCrash = (error: unknown): void => method.runtime.log.error(error, options.logClient);
  return {
    target: cache ? (args, frame, self) => cache.call(uncached, args, frame, self) : uncached,
    checkArgs:
      validate &&
      (async ({ session, ...rest }) => {
        const given = isClassSchema(schema)
          ? await transformAsClass(schema, rest, { onCrash })
          : rest;
        const { value, findings } = await runValidator(validate, given, onCrash);
        if (findings.length > 0) throw new ValidationError(findings);
        return {
          ...(isClassSchema(schema) ? fieldsOf(value as object) : (value as PlainObject)),
          session,
        };
      }),
  };
}
