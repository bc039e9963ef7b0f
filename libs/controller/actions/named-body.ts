import { isPlainObject, own, type PlainObject } from 'nestjs-immutable/core';
import type { ActionArgs, ActionName } from '../controller-spec.js';
import type { Handler } from '../route.js';

const WITH_BODY: readonly (ActionName | undefined)[] = [
  'create',
  'validate',
  'replace',
  'update',
  'delete',
  'undelete',
];
const TAKEN = [
  'session',
  'allow',
  'data',
  'id',
  'current',
  'deleted',
  'at',
  'accountId',
  'createTime',
  'parentId',
  'unlessLatest',
];
const AS_SENT = Symbol('body as sent');

/** `data`, with whatever `changed` has that differs from `original`. */
function overlay(data: unknown, original: unknown, changed: unknown): unknown {
  if (changed === original) return data;
  if (data === original) return changed;
  if (!isPlainObject(data) || !isPlainObject(changed))
    return JSON.stringify(changed) === JSON.stringify(original) ? data : changed;
  const before = isPlainObject(original) ? original : {};
  const result: PlainObject = { ...data };
  for (const [key, value] of Object.entries(changed))
    result[key] = overlay(own(data, key), own(before, key), value);
  return result;
}

/** Offers an action's hooks the body under the model's name too. They may change either. */
export class NamedBody {
  private constructor(private readonly name: string) {}

  /** Undefined if the route has no body, or the name means something else in its args. */
  static of({ action }: Handler, modelName: string): NamedBody | undefined {
    return WITH_BODY.includes(action) && !TAKEN.includes(modelName)
      ? new NamedBody(modelName)
      : undefined;
  }

  /** Before the hooks. A call in code may give the body under either name. */
  offer(args: ActionArgs): void {
    const data: unknown = args.data ?? own(args, this.name);
    if (data === undefined) return;
    args.data = data;
    args[this.name] ??= data;
    Reflect.set(args, AS_SENT, args[this.name]);
  }

  /** After them. */
  settle(args: ActionArgs): ActionArgs {
    const named: unknown = own(args, this.name);
    if (named === args.data) return args;
    const data = overlay(args.data, Reflect.get(args, AS_SENT), named);
    return { ...args, data, [this.name]: data };
  }
}
