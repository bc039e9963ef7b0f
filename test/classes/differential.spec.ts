// Generated classes, judged by a model, by Nest's pipe and by the model's published schema.
import { ValidationPipe } from '@nestjs/common';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { ImmutableModel } from 'nestjs-immutable';
import { transformAsClass } from 'nestjs-immutable/core';
import { definitionOf } from 'nestjs-immutable/model';

enum Size {
  Small,
  Large,
}

interface Kind {
  type: unknown;
  decorators: (() => PropertyDecorator)[];
  good: unknown[];
  /** The documented cases in which a model refuses what the pipe takes. */
  stricter?: (value: any) => boolean;
  converts?: boolean;
}

const trim = () => Transform(({ value }) => (typeof value === 'string' ? value.trim() : value));
const each = { each: true };
const TIMES = [
  '2024-03-01',
  '2024-03-01T10:00:00Z',
  '2024-03-01T10:00:00.123+02:00',
  '2024-03-01 10:00',
];
const notAList = (value) => !Array.isArray(value);
const KINDS: Kind[] = [
  { type: String, decorators: [v.IsString], good: ['a', ''] },
  { type: String, decorators: [v.IsNotEmpty], good: ['a', 5] },
  { type: String, decorators: [v.Allow], good: ['a'] },
  { type: String, decorators: [v.IsDefined, () => v.NotEquals('a')], good: ['b'] },
  { type: String, decorators: [v.IsEmpty], good: [''] },
  {
    type: String,
    decorators: [v.IsString, () => v.Length(2, 4), () => v.MinLength(3)],
    good: ['abc', '🦊🦊🦊'],
  },
  { type: String, decorators: [trim, v.IsString, v.IsNotEmpty], good: [' a '], converts: true },
  { type: String, decorators: [() => v.Matches(/^a+$/i), () => v.Contains('A')], good: ['aA'] },
  { type: String, decorators: [() => v.Contains('1.5'), v.IsNumberString], good: ['-1.5'] },
  {
    type: String,
    decorators: [v.IsEmail],
    good: ['a@example.com', 'é@example.com', '"a b"@example.com'],
  },
  { type: String, decorators: [v.IsUrl], good: ['example.com'] },
  { type: String, decorators: [v.IsUUID], good: ['123e4567-e89b-42d3-a456-426614174000'] },
  { type: String, decorators: [v.IsBooleanString], good: ['1', 'false'] },
  { type: String, decorators: [v.IsDateString], good: [...TIMES, '2024-W09', '2024'] },
  { type: Date, decorators: [v.IsDateString], good: TIMES },
  { type: Object, decorators: [() => v.IsIn(['a', 5, null])], good: ['a', 5] },
  { type: Object, decorators: [() => v.IsNotIn(['a', 5])], good: ['b'] },
  { type: Number, decorators: [() => v.IsEnum(Size)], good: [0, 'Large'] },
  { type: Number, decorators: [v.IsInt, () => v.Min(0), () => v.Max(5)], good: [0, 5] },
  { type: Number, decorators: [v.IsNumber, v.IsPositive, () => v.IsDivisibleBy(5)], good: [5] },
  { type: Number, decorators: [v.IsLatitude], good: [1.5, '-1.5'] },
  { type: Boolean, decorators: [v.IsBoolean], good: [true] },
  { type: Object, decorators: [v.IsObject, v.IsNotEmptyObject], good: [{ a: 1 }] },
  {
    type: Array,
    decorators: [v.IsArray, () => v.IsInt(each), () => v.ArrayMaxSize(2), v.ArrayUnique],
    good: [[], [1, 5]],
  },
  { type: Array, decorators: [v.ArrayUnique, v.ArrayNotEmpty], good: [[{}, {}]] },
  { type: Array, decorators: [() => v.IsString(each)], good: [['a']], stricter: notAList },
  { type: Object, decorators: [() => v.MaxLength(1, each)], good: [['a'], 'a'] },
  {
    type: Number,
    decorators: [() => Type(() => Number), v.IsInt],
    good: [5, '5'],
    converts: true,
    stricter: (value) => value === '' || value === ' ' || typeof value === 'boolean',
  },
  {
    type: String,
    decorators: [() => Type(() => String), v.IsString],
    good: ['a', 5],
    converts: true,
    stricter: (value) => typeof value === 'object',
  },
  {
    type: Boolean,
    decorators: [() => Type(() => Boolean), v.IsBoolean],
    good: [true, 'true', 0],
    converts: true,
    stricter: (value) => !/^(true|false|0|1)$/.test(`${value}`) || Array.isArray(value),
  },
  {
    type: Date,
    decorators: [() => Type(() => Date), v.IsDate, () => v.MinDate(() => new Date(-1))],
    good: [...TIMES, 5],
    converts: true,
    stricter: (value) => !TIMES.includes(value) && !Number.isInteger(value),
  },
];
const ANY = [
  undefined,
  null,
  '',
  ' ',
  'a',
  'abcde',
  '5',
  '-1.5',
  'false',
  '2024-02-30',
  0,
  5,
  -1,
  1.5,
  true,
  [],
  ['a'],
  [5, 5],
  [null],
  {},
  { a: 1 },
];
const CONDITIONS = [[], [], [v.IsOptional], [() => v.ValidateIf((object) => object.p0 !== 'a')]];

interface Plan {
  type: any;
  data: fc.Arbitrary<any>;
  stricter(data): boolean;
  converts: boolean;
}

function nestedKind(plan: Plan, list: boolean): Kind & { data: fc.Arbitrary<unknown> } {
  const isObject = (value) => typeof value === 'object' && value !== null && notAList(value);
  return {
    type: list ? Array : plan.type,
    decorators: [() => v.ValidateNested(list ? each : {}), () => Type(() => plan.type)],
    good: [],
    data: list ? fc.array(plan.data, { maxLength: 2 }) : plan.data,
    converts: plan.converts,
    stricter: (value) =>
      list === notAList(value) ||
      [value].flat().some((item) => isObject(item) && plan.stricter(item)),
  };
}

function plans(depth: number): fc.Arbitrary<Plan> {
  const flat = fc
    .constantFrom(...KINDS)
    .map((kind) => ({ ...kind, data: fc.constantFrom(...kind.good) }));
  const kinds =
    depth === 0
      ? flat
      : fc.oneof(
          flat,
          flat,
          fc.tuple(plans(depth - 1), fc.boolean()).map((args) => nestedKind(...args)),
        );
  const property = fc.tuple(kinds, fc.constantFrom(...CONDITIONS)).chain(([kind, conditions]) => {
    const all = [...kind.decorators, ...conditions];
    return fc
      .shuffledSubarray(all, { minLength: all.length })
      .map((decorators) => ({ ...kind, decorators }));
  });
  return fc.array(property, { minLength: 1, maxLength: 3 }).map((properties) => {
    const type = class {};
    properties.forEach((kind, n) => {
      Reflect.defineMetadata('design:type', kind.type, type.prototype, `p${n}`);
      for (const decorator of kind.decorators) decorator()(type.prototype, `p${n}`);
    });
    const values = properties.map(({ data }, n) => [
      `p${n}`,
      fc.oneof({ arbitrary: data, weight: 3 }, { arbitrary: fc.constantFrom(...ANY), weight: 1 }),
    ]);
    return {
      type,
      data: fc.record(Object.fromEntries(values)),
      converts: properties.some(({ converts }) => converts),
      stricter: (data) =>
        properties.some(
          ({ stricter }, n) => (data[`p${n}`] ?? null) !== null && stricter?.(data[`p${n}`]),
        ),
    };
  });
}

it("gives the verdict of Nest's pipe, with a schema that takes whatever is accepted", async () => {
  const pipe = new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true });
  const ajv = formats.default(new Ajv({ strictTypes: false }));
  const counts = { accepted: 0, refused: 0, stricter: 0, described: 0 };
  for (const [seed, plan] of fc.sample(plans(2), { seed: 15, numRuns: 250 }).entries()) {
    ImmutableModel('generated')(plan.type);
    const { schema } = definitionOf(plan.type);
    const fits = ajv.compile(schema.describe('write'));
    for (const json of fc
      .sample(plan.data, { seed, numRuns: 25 })
      .map((data) => JSON.stringify(data))) {
      const theirs = await pipe
        .transform(JSON.parse(json), { type: 'body', metatype: plan.type })
        .then(
          () => true,
          () => false,
        );
      const { findings } = await schema.validate(
        await transformAsClass(plan.type, JSON.parse(json), { onCrash() {} }),
      );
      const ours = findings.length === 0;
      const stricter = theirs && !ours && plan.stricter(JSON.parse(json));
      const about = { json, schema: JSON.stringify(schema.json) };
      expect({ ...about, findings, accepted: ours || stricter }).toEqual({
        ...about,
        findings,
        accepted: theirs,
      });
      counts[stricter ? 'stricter' : ours ? 'accepted' : 'refused']++;
      if (!ours || plan.converts) continue;
      expect({ ...about, errors: fits(JSON.parse(json)) || fits.errors }).toEqual({
        ...about,
        errors: true,
      });
      counts.described++;
    }
  }
  expect(Math.min(counts.accepted, counts.refused, counts.described)).toBeGreaterThan(1000);
  expect(counts.stricter).toBeLessThan(counts.refused / 5);
});
