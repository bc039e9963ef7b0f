import { merge } from '../data/merge.js';
import { deepClone, deepFreeze, isPlainObject, omit, resolveDeep } from '../data/plain-data.js';
import type { BindType } from './binds.js';
import type { CallArgs, RegisteredMethod, Stage } from './registered-method.js';
import { buildTarget } from './target.js';

type Phase = (args: CallArgs) => Promise<unknown>[];

/** A hook may change any argument but who is calling and whether rules apply. */
function mergeArgs(args: CallArgs, result: unknown): CallArgs {
  if (!isPlainObject(result)) return args;
  return merge(
    args,
    'session' in result || 'allow' in result ? omit(result, ['session', 'allow']) : result,
  );
}

/** Starts the detached binds of a phase, then the awaited ones, whose results it returns. */
function buildPhase(
  method: RegisteredMethod,
  type: 'before' | 'with' | 'after',
): Phase | undefined {
  const { registry, detached } = method.runtime;
  const callers = (bindType: BindType): ((args: CallArgs) => Promise<unknown>)[] => {
    const options = { bound: { type: bindType, target: method.meta.signature } };
    const hooks = registry.binds.hooksOf(method.meta.signature, bindType);
    return hooks.map((hook) => (args) => hook.call(args, options));
  };
  const awaited = callers(type);
  const unawaited = callers(`${type}Detach`);
  if (awaited.length + unawaited.length === 0) return undefined;
  return (args) => {
    for (const call of unawaited) detached.start(() => call(args), method.options.logClient);
    return awaited.map((call) => call(args));
  };
}

/** Builds, once, the function that runs a call: gate, before, target and with, after. */
export function buildPipeline(method: RegisteredMethod): Stage {
  const { freeze, resolve } = method.options;
  const { gate } = method.internals;
  const { checkArgs, target } = buildTarget(method);
  const before = buildPhase(method, 'before');
  const alongside = buildPhase(method, 'with');
  const after = buildPhase(method, 'after');
  if (!(before || alongside || after || checkArgs || freeze || resolve)) {
    if (!gate) return target;
    // No promise of its own: each one costs the context's bookkeeping.
    return (args, frame, self) => {
      const passed = gate(args) as CallArgs | Promise<CallArgs>;
      return passed instanceof Promise
        ? passed.then((gated) => target(gated, frame, self))
        : target(passed, frame, self);
    };
  }

  const isAfterHook = method.runtime.registry.binds.runsAfterAnother(method);
  const protect = ({ session, ...rest }: CallArgs): CallArgs =>
    Object.freeze({ ...deepFreeze(deepClone(rest)), session });

  return async (args, frame, self) => {
    const { session } = args;
    if (resolve)
      args = { ...((await resolveDeep({ ...args, session: undefined })) as {}), session };
    if (gate) args = (await gate(args)) as CallArgs;
    if (before) {
      const running = before(freeze ? protect(args) : args);
      if (running.length === 1) args = mergeArgs(args, await running[0]);
      else args = (await Promise.all(running)).reduce(mergeArgs, args);
    }
    if (checkArgs) args = await checkArgs(args);
    if (freeze) args = protect(args);

    let res: unknown;
    if (alongside) {
      const own = new Promise((settle) => settle(target(args, frame, self)));
      res = (await Promise.all([own, ...alongside(args)])).reduce(merge);
    } else res = await target(args, frame, self);

    if (after) {
      const origRes = isAfterHook && 'origRes' in args ? args.origRes : res;
      const running = after({ args, res, origRes, session });
      if (running.length === 1) res = merge(res, await running[0]);
      else res = (await Promise.all(running)).reduce(merge, res);
    }
    return freeze ? deepClone(res) : res;
  };
}
