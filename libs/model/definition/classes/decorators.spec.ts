import { Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import { defineModel } from '../model-definition.js';
import { definitionOf, ImmutableModel, Indexed, Personal } from './decorators.js';

it.each([
  [{ name: 'no te' }, 'needs a name'],
  [{ name: 'imm_key' }, "framework's own"],
  [{ name: 'immAccount' }, "framework's own"],
  [{ colums: {} }, 'Did you mean "columns"'],
  [{ columns: { id: 'string' } }, 'clashes'],
  [{ columns: { NoteData: 'string' } }, 'clashes'],
  [{ columns: { d: 'string' } }, 'clashes'],
  [{ columns: { a: 'string', A: 'string' } }, 'clashes'],
  [{ columns: { 'a`b': 'string' } }, 'not a valid column name'],
  [{ columns: { a: 'text' } }, 'needs a type'],
  [{ columns: { a: { type: 'int', default: 'x' } } }, 'does not fit'],
  [{ columns: { createTime: false } }, 'can switch off'],
  [{ columns: { rank: 'int' }, indexes: [{ columns: ['rnak'] }] }, 'Did you mean "rank"'],
  [{ accessIdName: 'tenantId' }, 'has no column "tenantId"'],
  [{ personal: ['a'], columns: { b: { type: 'string', path: 'a.b' } } }, 'cannot be a column'],
  [{ personal: ['a'], searchable: ['a'] }, 'cannot be a column or searchable'],
  [{ personal: ['a.b'] }, 'top-level'],
  [{ properties: { a: { type: 'strnig' } } }, 'schema of model note is not valid'],
])('refuses the spec %j', (spec: any, message) => {
  expect(() => defineModel({ name: 'note', ...spec })).toThrow(message);
});

it('asks for a column type that reflection cannot give', () => {
  @ImmutableModel()
  class Note {
    @Indexed() @IsOptional() title?: string | number;
  }
  expect(() => definitionOf(Note)).toThrow('Note.title has no type');
});

it('refuses a class that is no model, and a mark that would protect nothing', () => {
  class Address {
    @Personal() @IsString() street!: string;
  }
  @ImmutableModel()
  class Customer {
    @ValidateNested() @Type(() => Address) address!: Address;
  }
  expect(() => definitionOf(Address)).toThrow('Address is not a model');
  expect(() => definitionOf(Customer)).toThrow('Address.street is marked');
});

it('refuses properties that would be stored without validation', () => {
  @ImmutableModel()
  class Counter {
    views = 0;
  }
  @ImmutableModel()
  class Shelf {
    @ValidateNested({ each: true }) books!: object[];
  }
  expect(() => definitionOf(Counter)).toThrow('Counter.views has a default but no validator');
  expect(() => definitionOf(Shelf)).toThrow('Add @Type');
});
