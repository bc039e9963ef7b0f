import { ApiProperty, ApiPropertyOptional, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { Exclude, Expose, Type } from 'class-transformer';
import * as v from 'class-validator';
import { JSONSchema } from 'class-validator-jsonschema';
import { ImmutableModel, Indexed } from 'nestjs-immutable';
import { definitionOf } from 'nestjs-immutable/model';
import { useApp } from '../support/app.js';

class Lock {
  @v.IsString() maker!: string;
  @Exclude({ toPlainOnly: true }) @v.IsString() code: string = 'factory';
}

@ImmutableModel()
class Door {
  @ApiProperty({ description: 'What it is called', example: 'Front', minLength: 9 })
  @v.MinLength(2)
  name!: string;
  @ApiPropertyOptional({ deprecated: true })
  @v.IsOptional()
  @v.IsIn(['oak', 'steel'])
  stuff?: string;
  @Indexed() @v.Min(0) @v.IsInt() above: number = 0;
  @Indexed() @v.IsInt() @v.Min(0) below: number = 0;
  @JSONSchema({ title: 'The lock' }) @v.ValidateNested() @Type(() => Lock) lock?: Lock;
  @Expose() get label(): string {
    return this.name;
  }
}

const app = useApp('sqlite', { routes: [Door] });

it('publishes what the validators and the documentation say, in any order', async () => {
  const whole = { type: 'integer', minimum: 0, default: 0 };
  expect((await app.call('GET /door/schema')).body).toEqual({
    type: 'object',
    additionalProperties: false,
    required: ['name'],
    properties: {
      name: { type: 'string', minLength: 2, description: 'What it is called', examples: ['Front'] },
      stuff: { type: ['string', 'null'], enum: ['oak', 'steel', null], deprecated: true },
      above: whole,
      below: whole,
      lock: {
        type: 'object',
        title: 'The lock',
        additionalProperties: false,
        required: ['maker'],
        properties: { maker: { type: 'string' }, code: { type: 'string', writeOnly: true } },
      },
      label: { type: ['string', 'null'], readOnly: true },
    },
  });
  expect(definitionOf(Door).columns.map(({ type }) => type)).toEqual(['int', 'int']);
});

it('says the same in OpenAPI, where a reply has no nested secret', () => {
  const { components }: any = SwaggerModule.createDocument(app.nest, new DocumentBuilder().build());
  const { properties } = components.schemas['Door.Data'];
  expect(properties).toMatchObject({
    name: { description: 'What it is called', example: 'Front' },
    stuff: { type: 'string', nullable: true, enum: ['oak', 'steel', null] },
  });
  expect(Object.keys(properties.lock.properties)).toEqual(['maker']);
});

const ARGUMENTS = {
  ArrayContains: [['a']],
  ArrayNotContains: [['a']],
  ArrayMaxSize: [1],
  ArrayMinSize: [1],
  Contains: ['a'],
  NotContains: ['a'],
  Equals: ['a'],
  NotEquals: ['a'],
  IsIn: [['a']],
  IsNotIn: [['a']],
  IsEnum: [{ A: 'a' }],
  IsInstance: [Object],
  IsByteLength: [1],
  Length: [1],
  MaxLength: [1],
  MinLength: [1],
  Matches: ['a', 'i'],
  IsHash: ['crc32'],
  IsDivisibleBy: [5],
  Max: [5],
  Min: [5],
  MaxDate: [new Date()],
  MinDate: [new Date()],
  IsPassportNumber: ['US'],
  IsPostalCode: ['any'],
  IsIdentityCard: ['any'],
  ValidateIf: [() => false],
};
const NO_RULES = /^(?:Validate(?:By|Nested)?|Validat(?:or|ion).*|MetadataStorage)$/;
const VALUES = [
  undefined,
  null,
  '',
  'a',
  'A',
  '5',
  '-1.5',
  '0x1F',
  'true',
  '12:30',
  '2024-02',
  'a@example.com',
  0,
  5,
  -1.5,
  true,
  [],
  ['a'],
  [1, 2],
  {},
  { a: 1 },
];

it.each(Object.keys(v).filter((name) => /^[A-Z]+[a-z]|^Is/.test(name) && !NO_RULES.test(name)))(
  'judges by @%s as class-validator does, under a schema that takes what it accepts',
  async (name) => {
    const type = class {
      value: unknown;
    };
    v[name](...(ARGUMENTS[name] ?? []))(type.prototype, 'value');
    ImmutableModel('single')(type);
    const { schema } = definitionOf(type);
    const fits = formats.default(new Ajv({ strictTypes: false })).compile(schema.describe('write'));
    for (const value of VALUES) {
      const accepted = (await v.validate(Object.assign(new type(), { value }))).length === 0;
      const { findings } = await schema.validate({ value });
      expect([value, findings.length === 0, accepted && fits({ value })]).toEqual([
        value,
        accepted,
        accepted,
      ]);
    }
  },
);
