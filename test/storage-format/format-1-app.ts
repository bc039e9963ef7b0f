import { defineModel } from 'nestjs-immutable';
import { ImmutableAuthModule } from 'nestjs-immutable/auth';
import { ImmutableTaskModule } from 'nestjs-immutable/task';

// The application that wrote the fixtures of storage format 1. It has to keep compiling as it is.

export const entry = defineModel({
  name: 'entry',
  feed: true,
  searchable: ['text'],
  personal: ['phone'],
  hidden: ['pin'],
  columns: {
    code: { type: 'string', unique: true, caseInsensitive: true },
    amount: 'int',
    small: { type: 'smallint', unsigned: true },
    ratio: 'number',
    price: 'decimal',
    day: 'date',
    at: 'time',
    on: 'boolean',
    ref: 'id',
    bytes: 'data',
  },
});
export const digest = defineModel({
  name: 'digest',
  idDataOnly: true,
  binaryIds: false,
  compression: false,
});

export const LOGIN = { email: 'admin@example.com', password: 'a password for the fixture' };

export const setup = ({ runner }) => ({
  models: [entry, digest],
  options: { session: undefined },
  imports: [
    ImmutableAuthModule.forRoot({
      secret: 'f'.repeat(32) + '0123456789abcdef',
      ...(!runner && { admin: LOGIN }),
    }),
    ImmutableTaskModule.forRoot({
      runner,
      tasks: [
        { name: 'double', methods: { double: ({ n }) => ({ doubled: n * 2 }) }, steps: ['double'] },
      ],
    }),
  ],
});
