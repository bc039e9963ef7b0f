import { getMetadataStorage, validate, ValidationTypes } from 'class-validator';
import { setImmediate } from 'node:timers/promises';
import { joinPath } from '../../data/path.js';
import {
  isObject,
  isPlainObject,
  pick,
  type Class,
  type PlainObject,
} from '../../data/plain-data.js';
import { MAX_FINDINGS, type Finding, type Validated } from '../findings.js';
import {
  classShape,
  validationRulesOf,
  wantsNumber,
  wantsText,
  type Property,
} from './class-shape.js';
import { fieldsOf, instantiate, undeclaredIn } from './instances.js';
import { itemsOf, mapItems } from './nesting.js';
import { CONVERSIONS, convertScalar } from './scalars.js';

/** How many nested objects are validated at once, for the sake of validators that wait. */
const AT_ONCE = 100;

const finding = (path: string, complaint: string): Finding => ({
  path,
  message: `${path} ${complaint}`,
});
const standIns = new WeakMap<Class, Class>();

/**
 * A class with the same rules, but for those on nesting. class-validator would build an error object
 * for every property of every nested item before it reports any, so the descent is made here.
 */
function withoutNesting(type: Class): Class {
  if (!standIns.has(type)) {
    const rules = validationRulesOf(type);
    const kept = rules.filter((rule) => rule.type !== ValidationTypes.NESTED_VALIDATION);
    const target = Object.defineProperty(Object.setPrototypeOf(class {}, type) as Class, 'name', {
      value: type.name,
    });
    if (kept.length < rules.length)
      for (const rule of kept)
        getMetadataStorage().addValidationMetadata(Object.assign({}, rule, { target }));
    standIns.set(type, kept.length < rules.length ? target : type);
  }
  return standIns.get(type)!;
}

/** class-validator has no rule for a bigint, so one for text or for numbers gets that. */
function viewForRules(type: Class, instance: PlainObject): PlainObject {
  const view: PlainObject =
    withoutNesting(type) === type ? {} : { constructor: withoutNesting(type) };
  for (const property of classShape(type).values()) {
    if (property.scalar !== 'BigInt') continue;
    const as = wantsText(property) ? String : wantsNumber(property) && Number;
    if (as)
      view[property.key] = mapItems(property, instance[property.key], (item) =>
        typeof item === 'bigint' ? as(item) : item,
      );
  }
  return view;
}

async function brokenRules(type: Class, instance: PlainObject, parent: string): Promise<Finding[]> {
  const view = viewForRules(type, instance);
  const actual = pick(instance, Object.keys(view));
  for (const [key, value] of Object.entries(view))
    Object.defineProperty(instance, key, { value, writable: true, configurable: true });
  const failures = await validate(instance, { forbidUnknownValues: false });
  for (const key of Object.keys(view)) if (!Object.hasOwn(actual, key)) delete instance[key];
  Object.assign(instance, actual);

  return failures.flatMap(({ property, value, constraints = {} }): Finding[] => {
    const pair = [...classShape(type).values()].find(({ backing }) => backing.includes(property));
    const path = joinPath(parent, pair?.key ?? property);
    if (value === undefined) return [{ ...finding(path, 'is required'), missing: true }];
    return Object.entries(constraints).map(([rule, text]) => ({
      path,
      rule,
      message: text.startsWith(`${property} `) ? path + text.slice(property.length) : text,
    }));
  });
}

function isChecked({ key, rules }: Property, instance: PlainObject): boolean {
  return rules.every(
    ({ type, constraints }) =>
      type !== ValidationTypes.CONDITIONAL_VALIDATION ||
      (constraints[0] as (object: object, value: unknown) => boolean)(instance, instance[key]),
  );
}

function containerFault({ container }: Property, value: unknown): string | undefined {
  if (container === 'map') return value instanceof Map ? undefined : 'must be an object';
  if (container === 'array' || container === 'set')
    return Array.isArray(value) || value instanceof Set ? undefined : 'must be an array';
  return container === 'one' && Array.isArray(value) ? 'must not be an array' : undefined;
}

function scalarFault(property: Property, item: unknown): string | undefined {
  const fits = [item]
    .flat(Infinity)
    .every(
      (one) => one === null || one === undefined || convertScalar(property, one) !== undefined,
    );
  return fits ? undefined : `must be ${CONVERSIONS[property.scalar!].expected}`;
}

async function checkNested(
  property: Property,
  item: unknown,
  path: string,
  findings: Finding[],
): Promise<void> {
  const { discriminator } = property;
  if (Array.isArray(item)) findings.push(finding(path, 'must not be an array'));
  else if (!isObject(item)) findings.push(finding(path, 'must be an object'));
  else if (!isPlainObject(item)) await check(item, path, findings, discriminator?.property);
  else if (discriminator) {
    const kinds = discriminator.subTypes.map(({ name }) => name).join(', ');
    findings.push(finding(joinPath(path, discriminator.property), `must be one of: ${kinds}`));
  } else findings.push(finding(path, 'has no class to be judged by'));
}

async function checkValues(
  property: Property,
  instance: PlainObject,
  path: string,
  findings: Finding[],
): Promise<void> {
  const { key, scalar, validatesNested } = property;
  const value = instance[key];
  const fault = value === null ? undefined : containerFault(property, value);
  if (fault) return void findings.push(finding(path, fault));
  if (!scalar && !validatesNested) return;
  const items = itemsOf(property, value);
  for (let start = 0; start < items.length && findings.length < MAX_FINDINGS; start += AT_ONCE) {
    // Other requests are served meanwhile.
    if (start > 0) await setImmediate();
    const found = items.slice(start, start + AT_ONCE).map(async ([at, item]) => {
      const own: Finding[] = [];
      const complaint = scalar && scalarFault(property, item);
      if (complaint) own.push(finding(joinPath(path, at), complaint));
      else if (!scalar && item !== undefined)
        await checkNested(property, item, joinPath(path, at), own);
      return own;
    });
    for (const one of (await Promise.all(found)).flat()) findings.push(one);
  }
}

async function check(
  instance: PlainObject,
  parent: string,
  findings: Finding[],
  kindKey?: string,
): Promise<void> {
  const type = (Object.getPrototypeOf(instance) as object).constructor as Class;
  for (const key of undeclaredIn(instance).slice(0, MAX_FINDINGS + 1)) {
    if (key !== kindKey) findings.push(finding(joinPath(parent, key), 'is not a known property'));
  }
  const broken = await brokenRules(type, instance, parent);
  for (const property of classShape(type).values()) {
    const { key, scalar, validatesNested, container, accessor } = property;
    if (
      (!scalar && !validatesNested && container === 'either') ||
      (accessor && accessor !== 'pair')
    )
      continue;
    // A condition switches rules off. What cannot be converted is wrong all the same.
    if (instance[key] === undefined || (!scalar && !isChecked(property, instance))) continue;
    await checkValues(property, instance, joinPath(parent, key), findings);
  }
  if (broken.length === 0) return;
  // What is not even of the right kind need not be told which rules it breaks.
  const unreadable = new Set(findings.map(({ path }) => path));
  findings.push(...broken.filter(({ path }) => !unreadable.has(path)));
}

/** Validates plain data against a class-validator class. The value is an instance with defaults. */
export async function validateAsClass(type: Class, data: unknown): Promise<Validated> {
  if (!isObject(data)) {
    return { value: data, findings: [{ path: '', message: 'the value must be an object' }] };
  }
  const findings: Finding[] = [];
  const value = instantiate(type, fieldsOf(data));
  await check(value, '', findings);
  return { value, findings };
}
