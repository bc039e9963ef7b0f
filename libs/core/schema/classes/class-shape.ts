import { getMetadataStorage, ValidationTypes, type MetadataStorage } from 'class-validator';
import type { Class } from '../../data/plain-data.js';
import { accessorOf, fieldsReadBy } from './accessors.js';
import {
  transformerFacts,
  transformerKeys,
  type TransformerFacts,
} from './transformer-metadata.js';

export type Rule = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number];

/** The type of the rule that `@Hidden()` leaves. */
export const HIDDEN_RULE = 'immutable:hidden';

export type Scalar = 'Date' | 'Number' | 'String' | 'Boolean' | 'BigInt';

/** A declared property, as class-validator, class-transformer and reflection describe it. */
export interface Property extends TransformerFacts {
  readonly key: string;
  readonly rules: readonly Rule[];
  /** The name of the type that the compiler recorded. */
  readonly reflected?: string;
  /** `either` where the declaration does not tell one value from an array. */
  readonly container: 'one' | 'array' | 'set' | 'map' | 'either';
  /** What each value is converted to. */
  readonly scalar?: Scalar;
  /** The classes that its objects can have. */
  readonly classes: readonly Class[];
  /** Its `@Type` chooses the class by the data, so `classes` may lack some. */
  readonly dynamic: boolean;
  readonly validatesNested: boolean;
  /** No client may see it. */
  readonly secret: boolean;
  /**
   * A `computed` value has only a getter. A `pair` is stored in place of its `backing` fields. A
   * `virtual` one reads and writes other properties, which are what is stored.
   */
  readonly accessor?: 'computed' | 'pair' | 'virtual';
  readonly backing: readonly string[];
}

export type ClassShape = ReadonlyMap<string, Property>;

const SCALARS = ['Date', 'Number', 'String', 'Boolean', 'BigInt'];
const NOT_NESTED = [
  ...SCALARS,
  'Object',
  'Array',
  'Map',
  'Set',
  'Promise',
  'Function',
  'Buffer',
  'Symbol',
];
const TEXT_RULES = /^(?:isString|isDateString|isIso8601|isRFC3339|isNumberString|matches)$/;
const NUMBER_RULES = /^(?:isInt|isNumber|min|max|isPositive|isNegative|isDivisibleBy)$/;
const ARRAY_RULES = /^(?:isArray$|array[A-Z])/;
const shapes = new WeakMap<Class, ClassShape>();

export const validationRulesOf = (type: Class): Rule[] =>
  getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);

const hasRule = (rules: readonly Rule[], names: RegExp): boolean =>
  rules.some(({ name }) => names.test(name ?? ''));

export const wantsText = ({ rules }: Pick<Property, 'rules'>): boolean =>
  hasRule(rules, TEXT_RULES);

export const wantsNumber = ({ rules }: Pick<Property, 'rules'>): boolean =>
  hasRule(rules, NUMBER_RULES);

export const isNestedClass = (type: unknown): type is Class =>
  typeof type === 'function' && !NOT_NESTED.includes(type.name);

function containerOf(
  {
    rules,
    reflected,
    discriminator,
    typeFunction,
  }: Pick<Property, 'rules' | 'reflected' | 'discriminator' | 'typeFunction'>,
  holdsObjects: boolean,
): Property['container'] {
  const each = rules.some((rule) => rule.each);
  const asInstance = !!typeFunction || hasRule(rules, /^isInstance$/);
  if (reflected === 'Map') return each || asInstance ? 'map' : 'either';
  if (reflected === 'Set' && asInstance && !hasRule(rules, ARRAY_RULES)) return 'set';
  if (reflected === 'Array' || reflected === 'Set')
    return each || holdsObjects ? 'array' : 'either';
  if (reflected === 'Date' || reflected === 'BigInt') return 'one';
  if (!holdsObjects) return 'either';
  if (reflected && reflected !== 'Object') return 'one';
  if (each || hasRule(rules, ARRAY_RULES)) return 'array';
  return discriminator || hasRule(rules, /^isObject$/) ? 'one' : 'either';
}

/** A function that takes the data may fail without it, or may not look at it at all. */
function declaredType({ typeFunction }: TransformerFacts, reflected: unknown): unknown {
  try {
    return typeFunction?.({ object: {}, newObject: {} });
  } catch {
    return reflected;
  }
}

function describe(type: Class, key: string, rules: readonly Rule[]): Property {
  const facts = transformerFacts(type, key);
  const reflected = Reflect.getMetadata('design:type', type.prototype as object, key) as
    Class | undefined;
  const declared = declaredType(facts, reflected) as Class | undefined;
  const subtypes = facts.discriminator?.subTypes.map(({ value }) => value as Class);
  const classes = subtypes ?? [declared ?? reflected].filter(isNestedClass);
  const validatesNested = rules.some((rule) => rule.type === ValidationTypes.NESTED_VALIDATION);
  // JSON has no dates and no bigints, so for these two the property's type is enough, unless its rules ask for JSON's own.
  const isBigInt = reflected?.name === 'BigInt';
  const implied =
    (isBigInt || (reflected?.name === 'Date' && !wantsNumber({ rules }))) && !wantsText({ rules });
  const scalar = (declared ?? (implied ? reflected : undefined))?.name as Scalar;
  const known = { ...facts, key, rules, reflected: reflected?.name };
  return {
    ...known,
    container: containerOf(known, validatesNested),
    scalar: SCALARS.includes(scalar) ? scalar : undefined,
    classes,
    dynamic: !subtypes && !!facts.typeFunction?.length,
    validatesNested,
    secret: facts.excluded || rules.some((rule) => rule.type === HIDDEN_RULE),
    backing: [],
  };
}

/** A field that is declared in its own right stays one, and so does one that a mark is about. */
function isBacking(field: Property | undefined): boolean {
  if (!field) return true;
  const marked = field.rules.some((rule) => rule.type.startsWith('immutable:'));
  return !marked && (/^[_$]|_$/.test(field.key) || field.rules.length === 0);
}

function withAccessor(type: Class, property: Property, all: ClassShape): Property {
  const { get, set } = accessorOf(type, property.key) ?? {};
  if (!set) return get ? { ...property, accessor: 'computed' } : property;
  const read = get ? fieldsReadBy(type, get) : [];
  if (get && read.every((field) => isBacking(all.get(field))))
    return { ...property, accessor: 'pair', backing: read };
  const revealsSecret = !property.exposed && read.some((field) => all.get(field)?.secret);
  return { ...property, accessor: 'virtual', secret: property.secret || revealsSecret };
}

function readShape(type: Class): ClassShape {
  const rules = validationRulesOf(type);
  const keys = new Set([
    ...rules.map(({ propertyName }) => propertyName),
    ...transformerKeys(type),
  ]);
  const all = new Map(
    [...keys].map((key) => [
      key,
      describe(
        type,
        key,
        rules.filter((rule) => rule.propertyName === key),
      ),
    ]),
  );
  const properties = [...all.values()].map((property) => withAccessor(type, property, all));
  const backing = properties.flatMap((property) => property.backing);
  // As in Nest's pipe, `@Expose()` alone does not let a plain property in.
  const declared = properties.filter(
    (p) => !backing.includes(p.key) && (p.rules.length > 0 || p.accessor || p.excluded),
  );
  return new Map(declared.map((property) => [property.key, property]));
}

export function classShape(type: Class): ClassShape {
  let shape = shapes.get(type);
  if (!shape) shapes.set(type, (shape = readShape(type)));
  return shape;
}
