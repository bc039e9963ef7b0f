import { ValidationTypes } from 'class-validator';
import { getMetadataSchema } from 'class-validator-jsonschema/build/decorators.js';
import {
  canonicalJson,
  classShape,
  fieldsOf,
  getPath,
  isPlainObject,
  merge,
  omit,
  own,
  plainOf,
  toArray,
  validateAsClass,
  type Class,
  type JsonSchema,
  type PlainObject,
  type Property,
  type Rule,
} from 'nestjs-immutable/core';
import type { DataSchema, SchemaSide } from '../data-schema.js';
import { bothOf, demandsValue, formatted, isBuiltInRule, schemaOfRule } from './rule-schemas.js';

const JSON_TYPE_OF: Record<string, string> = {
  String: 'string',
  Number: 'number',
  Boolean: 'boolean',
};
const FROM_API_PROPERTY =
  /^(?:title|description|deprecated|format|pattern|enum|default|readOnly|writeOnly|multipleOf|uniqueItems|m(?:in|ax)(?:imum|Length|Items|Properties))$/;

const asJson = (value: unknown): JsonSchema =>
  JSON.parse(JSON.stringify(plainOf(value))) as JsonSchema;
const isConditional = ({ type }: Rule): boolean => type === ValidationTypes.CONDITIONAL_VALIDATION;

/** Before class-validator named this rule, only its source told it from a `@ValidateIf`. */
const isOptional = (rule: Rule): boolean =>
  isConditional(rule) &&
  (rule.name === 'isOptional' ||
    String(rule.constraints[0]).includes('object[propertyName] !== null'));

function orNull({ type, enum: values, not, ...rest }: JsonSchema): JsonSchema {
  const refused = toArray(not?.enum as unknown[]).filter((value) => value !== null);
  return {
    ...(type && { type: [...new Set([...toArray(type as string), 'null'])] }),
    ...(values && { enum: [...new Set([...(values as unknown[]), null])] }),
    ...(refused.length > 0 && { not: { enum: refused } }),
    ...rest,
    ...(!type && rest.anyOf && { anyOf: (rest.anyOf as JsonSchema[]).map(orNull) }),
  };
}

/** What `@ApiProperty` of `@nestjs/swagger` says. It is read by its key, to need no dependency. */
function documented(type: Class, key: string): JsonSchema {
  const said = (Reflect.getMetadata('swagger/apiModelProperties', type.prototype as object, key) ??
    {}) as PlainObject;
  const carried = Object.entries(said).filter(
    ([keyword, value]) => FROM_API_PROPERTY.test(keyword) && typeof value !== 'function',
  );
  const named =
    isPlainObject(said.examples) &&
    Object.values(said.examples).map((one) => getPath(one, 'value') ?? one);
  const examples = [
    ...(said.example === undefined ? [] : [said.example]),
    ...(named || toArray(said.examples)),
  ];
  return { ...Object.fromEntries(carried), ...(examples.length > 0 && { examples }) };
}

/** Writes a class as JSON Schema, with nested classes in place. One that contains itself ends in any object. */
class Describer {
  /** It never refuses what the validators accept. A form's schema says what is meant instead. */
  private readonly exact: boolean;

  constructor(private readonly side: SchemaSide) {
    this.exact = side !== 'form';
  }

  describe(type: Class, parents: readonly Class[] = []): JsonSchema {
    if (parents.includes(type)) return { type: 'object' };
    const [defaults, again] = [1, 2].map(() => asJson(fieldsOf(new type())));
    const [properties, required] = [{} as Record<string, JsonSchema>, [] as string[]];
    for (const property of classShape(type).values()) {
      const { key, accessor, alias, scalar, replyTransform } = property;
      // Those of the model's own properties are dealt with by its controller, which may add some.
      const secret = property.secret && parents.length > 0;
      const reshaped = this.side === 'read' && !!replyTransform;
      if (secret && this.side === 'read') continue;
      // An initialiser that gives a new value each time, such as a random one, is no default.
      const fixed = canonicalJson(defaults[key]) === canonicalJson(again[key]) && scalar !== 'Date';
      const schema = {
        ...documented(type, key),
        ...(!reshaped && this.valueOf(property, [...parents, type])),
        ...(fixed && defaults[key] !== undefined && { default: defaults[key] as unknown }),
        ...(accessor === 'computed' && { readOnly: true }),
        ...(secret && { writeOnly: true, default: undefined }),
      };
      properties[key] = this.annotated(type, key, schema);
      if (accessor === 'computed' && alias && this.exact) properties[alias] ??= properties[key];
      if (defaults[key] === undefined && !reshaped && !secret && this.isRequired(property))
        required.push(key);
    }
    return this.annotated(type, type.name, {
      type: 'object',
      properties,
      ...(required.length > 0 && { required }),
      additionalProperties: false,
    });
  }

  private isRequired({ rules, accessor }: Property): boolean {
    if ((accessor && accessor !== 'pair') || rules.some(isConditional)) return false;
    return rules.some((rule) =>
      isBuiltInRule(rule)
        ? demandsValue(rule) && !rule.validateIf
        : !this.exact && !!rule.constraintCls,
    );
  }

  private valueOf(property: Property, parents: readonly Class[]): JsonSchema {
    const { rules } = property;
    const schema = this.withRules(property, parents);
    if (!this.exact) return schema;
    const conditions = rules.filter(isConditional);
    // Where a condition does not hold, any value passes.
    if (!conditions.every(isOptional)) return { anyOf: [schema, {}] };
    return conditions.length > 0 ||
      (!property.validatesNested && !rules.some((rule) => demandsValue(rule) && !rule.validateIf))
      ? orNull(schema)
      : schema;
  }

  private withRules(property: Property, parents: readonly Class[]): JsonSchema {
    const { container, scalar, reflected = '', accessor, rules } = property;
    const merged = (each: boolean): JsonSchema =>
      rules
        .filter((rule) => !!rule.each === each && !(this.exact && rule.validateIf))
        .map((rule) => schemaOfRule(rule, this.exact))
        .map((schema) => [canonicalJson(schema), schema] as const)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .reduce((all, [, schema]) => bothOf(all, schema), {});
    const [whole, ofEach, implied] = [merged(false), merged(true), this.itemOf(property, parents)];
    const single = (schema: JsonSchema): JsonSchema =>
      scalar === 'BigInt' ? implied : bothOf(implied, schema);
    const item = single(ofEach);
    const meant = own(JSON_TYPE_OF, reflected);

    if (container === 'map') return { type: 'object', additionalProperties: item };
    const isList =
      container === 'array' ||
      container === 'set' ||
      whole.type === 'array' ||
      (!this.exact &&
        (reflected === 'Array' || rules.some((rule) => rule.each)) &&
        container !== 'one');
    // class-validator tells objects apart by identity, and a schema by their content.
    const list = bothOf(
      { type: 'array', items: item },
      /^(?:string|number|integer|boolean)$/.test(String(item.type)) && !scalar
        ? whole
        : omit(whole, ['uniqueItems']),
    );
    if (isList) return list;
    const one = single(bothOf(ofEach, whole));
    const mayBeList =
      container === 'either' && !whole.type && !whole.enum && Object.keys(item).length > 0;
    if (this.exact && mayBeList) return { anyOf: [one, list] };
    const assumed = (!this.exact || accessor === 'computed') && !one.type && !one.enum && meant;
    const notEmpty =
      !this.exact &&
      (one.type ?? meant) === 'string' &&
      rules.some(({ name }) => name === 'isNotEmpty');
    return bothOf(one, { ...(assumed && { type: meant }), ...(notEmpty && { minLength: 1 }) });
  }

  /** What the property's type demands of each of its values. */
  private itemOf(
    { scalar, classes, discriminator, dynamic, validatesNested, reflected }: Property,
    parents: readonly Class[],
  ): JsonSchema {
    if (scalar === 'Date' || (reflected === 'Date' && !this.exact))
      return formatted('date-time', '^\\d{4}-\\d\\d-\\d\\d', this.exact);
    if (scalar === 'BigInt')
      return {
        type: this.side === 'write' ? ['string', 'integer'] : 'string',
        pattern: '^[+-]?\\d+$',
      };
    if (scalar || !validatesNested) return {};
    if (dynamic) return { type: 'object' };
    if (!discriminator) return this.describe(classes[0], parents);
    const subtypes = discriminator.subTypes.map(({ name, value }) => {
      const { properties, required, ...rest } = this.describe(value as Class, parents);
      const kind = discriminator.property;
      return {
        ...rest,
        properties: { ...(properties as object), [kind]: { type: typeof name, enum: [name] } },
        required: [...new Set([kind, ...toArray(required as string[])])],
      };
    });
    return { type: 'object', anyOf: subtypes };
  }

  /** With what `@JSONSchema` of class-validator-jsonschema says. */
  private annotated(type: Class, key: string, schema: JsonSchema): JsonSchema {
    const more = getMetadataSchema(type.prototype as object, key);
    return asJson(typeof more === 'function' ? more(schema, {} as never) : merge(schema, more));
  }
}

export function classSchema(type: Class): DataSchema {
  const sides = new Map<SchemaSide, JsonSchema>();
  const describe = (side: SchemaSide): JsonSchema => {
    if (!sides.has(side)) sides.set(side, new Describer(side).describe(type));
    return sides.get(side)!;
  };
  return {
    type,
    json: describe('form'),
    describe,
    async validate(data) {
      const { value, findings } = await validateAsClass(type, data);
      return { value: plainOf(fieldsOf(value as object)), findings };
    },
  };
}
