import * as validators from 'class-validator';
import {
  isObject,
  mapValues,
  own,
  toArray,
  type JsonSchema,
  type Rule,
  type Untyped,
} from 'nestjs-immutable/core';

/** What a rule demands, as far as JSON Schema can say it without refusing what the rule accepts. */
type Describe = (constraints: Untyped[], exact: boolean) => JsonSchema;

const isPrimitive = (value: unknown): boolean =>
  value === null ||
  typeof value === 'string' ||
  typeof value === 'boolean' ||
  Number.isFinite(value);
const escaped = (text: string): string => text.replaceAll(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
const text = (more: JsonSchema = {}): JsonSchema => ({ type: 'string', ...more });
const number = (more: JsonSchema = {}): JsonSchema => ({ type: 'number', ...more });
const array = (more: JsonSchema = {}): JsonSchema => ({ type: 'array', ...more });
const bound = (keyword: string, value: unknown): JsonSchema =>
  Number.isFinite(value) ? { [keyword]: value } : {};

function oneOf(given: unknown): JsonSchema {
  const values = Array.isArray(given)
    ? [...new Set(given as unknown[])].filter((value) => value !== undefined)
    : [];
  if (values.length === 0 || !values.every(isPrimitive)) return {};
  const types = new Set(values.map((value) => (value === null ? 'null' : typeof value)));
  return { ...(types.size === 1 && { type: [...types][0] }), enum: values };
}

function noneOf(given: unknown): JsonSchema {
  const values = Array.isArray(given) ? [...new Set(given as unknown[])].filter(isPrimitive) : [];
  return values.length > 0 ? { not: { enum: values } } : {};
}

/** A schema's pattern has the flag `u`, and no other. */
function matching(pattern: RegExp | string, flags = ''): JsonSchema {
  try {
    const { source, flags: given } =
      pattern instanceof RegExp ? pattern : new RegExp(pattern, flags);
    return /[imsv]/.test(given) ? text() : text({ pattern: new RegExp(source, 'u').source });
  } catch {
    return text();
  }
}

/** The validator takes more than the format does: at least whatever `others` matches. */
export function formatted(format: string, others: string, exact: boolean): JsonSchema {
  return text(exact ? { anyOf: [{ format }, { pattern: others }] } : { format });
}

const isoTime: Describe = (_, exact) => formatted('date-time', '^[+-]?\\d{4}', exact);
const inEnglish =
  (pattern: string): Describe =>
  ([locale = 'en-US']) =>
    text(locale === 'en-US' ? { pattern } : {});
const ofProperty: Describe = () => ({});
const coordinate: Describe = (_, exact) => (exact ? { type: ['number', 'string'] } : {});

const RULES: Record<string, Describe> = {
  isDefined: () => noneOf([null]),
  equals: ([value]) => oneOf([value]),
  notEquals: ([value]) => noneOf([value]),
  isEmpty: () => ({ enum: ['', null] }),
  isNotEmpty: (_, exact) => (exact ? noneOf(['', null]) : {}),
  isIn: ([values]) => oneOf(values),
  isNotIn: ([values]) => noneOf(values),
  // The validator takes the names of a numeric enum too.
  isEnum: ([entity, values], exact) => oneOf(exact ? Object.values(entity as object) : values),
  isBoolean: () => ({ type: 'boolean' }),
  isInt: () => ({ type: 'integer' }),
  isNumber: () => number(),
  isPositive: () => number({ exclusiveMinimum: 0 }),
  isNegative: () => number({ exclusiveMaximum: 0 }),
  min: ([value]) => number(bound('minimum', value)),
  max: ([value]) => number(bound('maximum', value)),
  isDivisibleBy: ([value]) =>
    number(Number.isInteger(value) && value > 0 ? { multipleOf: value as number } : {}),
  isLatitude: coordinate,
  isLongitude: coordinate,
  isObject: () => ({ type: 'object' }),
  isNotEmptyObject: () => ({ type: 'object' }),
  isArray: () => array(),
  arrayContains: () => array(),
  arrayNotContains: ([values]) => array({ items: noneOf(values) }),
  arrayNotEmpty: () => array({ minItems: 1 }),
  arrayMinSize: ([size]) => array(bound('minItems', size)),
  arrayMaxSize: ([size]) => array(bound('maxItems', size)),
  arrayUnique: () => array({ uniqueItems: true }),
  isDate: ofProperty,
  minDate: ofProperty,
  maxDate: ofProperty,
  isInstance: ofProperty,
  isOptional: ofProperty,
  isLength: ([min, max]) => text({ ...bound('minLength', min), ...bound('maxLength', max) }),
  minLength: ([length]) => text(bound('minLength', length)),
  maxLength: ([length]) => text(bound('maxLength', length)),
  matches: ([pattern, flags]) => matching(pattern as RegExp, flags as string),
  contains: ([part]) => text({ pattern: escaped(part as string) }),
  isNumberString: ([options]) => text(options ? {} : { pattern: '^[+-]?([0-9]*[.])?[0-9]+$' }),
  isBooleanString: () => text({ enum: ['true', 'false', '1', '0'] }),
  isAlpha: inEnglish('^[a-zA-Z]+$'),
  isAlphanumeric: inEnglish('^[0-9a-zA-Z]+$'),
  isHexadecimal: () => text({ pattern: '^(0[xXhH])?[0-9a-fA-F]+$' }),
  isMilitaryTime: () => text({ pattern: '^([01]\\d|2[0-3]):?([0-5]\\d)$' }),
  isUuid: () => text({ format: 'uuid' }),
  isEmail: ([options], exact) =>
    formatted('email', options ? '@' : '["\\u0080-\\u{10FFFF}].*@|@.*[^\\x00-\\x7F]', exact),
  isUrl: (_, exact) => text(exact ? {} : { format: 'url' }),
  isDateString: isoTime,
  isIso8601: isoTime,
  isRFC3339: isoTime,
};

/** The library exports each rule's name. Those that the table above lacks are all about text. */
const BUILT_IN_RULES = new Set<unknown>(Object.values(validators));

export const isBuiltInRule = ({ name }: Rule): boolean =>
  name !== undefined && BUILT_IN_RULES.has(name);

export function schemaOfRule(rule: Rule, exact: boolean): JsonSchema {
  if (!isBuiltInRule(rule)) return {};
  return (own(RULES, rule.name!) ?? (() => text()))(rule.constraints ?? [], exact);
}

/** Whether the rule is known to refuse an absent value. */
export function demandsValue(rule: Rule): boolean {
  const [first] = (rule.constraints ?? []) as unknown[];
  if (rule.name === 'equals' || rule.name === 'isIn')
    return !toArray(first).includes(undefined) && first !== undefined;
  return (
    isBuiltInRule(rule) && !['isEmpty', 'notEquals', 'isNotIn', 'isOptional'].includes(rule.name!)
  );
}

function mergeKeyword(keyword: string, a: Untyped, b: Untyped): unknown {
  if (keyword === 'items' || keyword === 'additionalProperties')
    return isObject(a) && isObject(b) ? bothOf(a, b) : a === false ? a : b;
  if (keyword === 'not') return noneOf([...a.enum, ...b.enum]).not;
  if (/^(?:min|exclusiveMin)/.test(keyword)) return Math.max(a as number, b as number);
  if (/^(?:max|exclusiveMax)/.test(keyword)) return Math.min(a as number, b as number);
  if (keyword !== 'type' && keyword !== 'enum') return a;
  const fits = (value: unknown, among: unknown): boolean =>
    toArray(among).includes(value) ||
    (keyword === 'type' && value === 'integer' && toArray(among).includes('number'));
  const common = [
    ...new Set([
      ...toArray(a).filter((value) => fits(value, b)),
      ...toArray(b).filter((value) => fits(value, a)),
    ]),
  ];
  // Rules that contradict each other accept nothing, so any schema is true to them.
  return common.length === 0 ? a : keyword === 'type' && common.length === 1 ? common[0] : common;
}

/** Of two patterns or formats, the first stays. */
export function bothOf(a: JsonSchema, b: JsonSchema): JsonSchema {
  return {
    ...a,
    ...mapValues(b, (value, keyword) =>
      keyword in a ? mergeKeyword(keyword, a[keyword], value) : (value as unknown),
    ),
  };
}
