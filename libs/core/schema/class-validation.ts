import { validate, type ValidationError as RuleFailure } from 'class-validator';
import { isObject, type Class, type PlainObject } from '../data/plain-data.js';
import { classShape } from './class-shape.js';
import type { Finding, Validated } from './validator.js';

const join = (parent: string, key: string | number): string =>
  parent ? `${parent}.${key}` : `${key}`;

function revive(type: Class, value: unknown, path: string, findings: Finding[]): unknown {
  if (Array.isArray(value)) {
    return value.map((item, index) => {
      // class-validator would look inside the inner array and accept it in place of an object.
      if (!Array.isArray(item)) return revive(type, item, join(path, index), findings);
      findings.push({
        path: join(path, index),
        message: `${join(path, index)} must not be an array`,
      });
      return item as unknown;
    });
  }
  if (type.name === 'Date') return typeof value === 'string' ? new Date(value) : value;
  return isObject(value) ? instantiate(type, value, path, findings) : value;
}

/** Unlike `plainToInstance`, this converts nothing but dates and drops nothing silently. */
function instantiate(type: Class, data: PlainObject, path: string, findings: Finding[]): object {
  const shape = classShape(type);
  const instance = new type() as PlainObject;
  for (const key of Object.keys(data)) {
    if (data[key] === undefined) continue;
    const at = join(path, key);
    const valueClass = shape.get(key);
    if (!shape.has(key)) findings.push({ path: at, message: `${at} is not a known property` });
    else if (valueClass && Array.isArray(data[key]) && holdsOne(type, key, valueClass)) {
      findings.push({ path: at, message: `${at} must not be an array` });
    } else instance[key] = valueClass ? revive(valueClass, data[key], at, findings) : data[key];
  }
  return instance;
}

function holdsOne(type: Class, key: string, valueClass: Class): boolean {
  return Reflect.getMetadata('design:type', type.prototype, key) === valueClass;
}

function collect(failures: readonly RuleFailure[], parent: string, findings: Finding[]): void {
  for (const { property, value, constraints, children } of failures) {
    const path = join(parent, property);
    const messages = Object.values(constraints ?? {});
    if (value === undefined && messages.length > 0) {
      findings.push({ path, message: `${path} is required`, missing: true });
      continue;
    }
    for (const text of messages) {
      const message = text.startsWith(`${property} `) ? path + text.slice(property.length) : text;
      findings.push({ path, message });
    }
    collect(children ?? [], path, findings);
  }
}

/** Validates plain data against a class-validator class. The value is an instance with defaults. */
export async function validateAsClass(type: Class, data: unknown): Promise<Validated> {
  if (!isObject(data)) {
    return { value: data, findings: [{ path: '', message: 'the value must be an object' }] };
  }
  const findings: Finding[] = [];
  const value = instantiate(type, data, '', findings);
  collect(await validate(value, { forbidUnknownValues: false }), '', findings);
  return { value, findings };
}
