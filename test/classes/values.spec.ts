import { Exclude, Expose, Transform, Type } from 'class-transformer';
import {
  Allow,
  IsBoolean,
  IsDate,
  IsDateString,
  IsIn,
  IsInt,
  IsNumberString,
  IsOptional,
  IsString,
  Min,
  MinDate,
  MinLength,
  ValidateBy,
  ValidateNested,
} from 'class-validator';
import { defineModel, ImmutableModel, Indexed, Personal } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { clientOf } from './support.js';

class Photo {
  @IsIn(['photo']) kind!: string;
  @IsInt() width!: number;
}
class Link {
  @Transform(({ value }) => `<${value.trim()}>`) @IsString() href!: string;
}
const subTypes = [
  { name: 'photo', value: Photo },
  { name: 'link', value: Link },
];
const ofKinds = () => Type(() => Object, { discriminator: { property: 'kind', subTypes } });
let earliest = new Date('2020-01-01');

@ImmutableModel()
class Thing {
  @IsOptional() @IsString() title?: string;
  @IsOptional() @Type(() => Date) @IsDate() at?: Date;
  @IsOptional() @IsDateString() text?: Date;
  @IsOptional() @Type(() => Date) @MinDate(() => earliest) due?: Date;
  @IsOptional() @ValidateNested() @ofKinds() cover?: Photo | Link;
  @IsOptional() @ValidateNested({ each: true }) @ofKinds() parts?: (Photo | Link)[];
  @IsOptional() @ValidateNested() @Type(() => Link) link?: Link;
  @IsOptional() @ValidateNested() @Type(() => Link) links?: Link[];
  @IsOptional()
  @ValidateNested()
  @Type((help) => (help!.object.title === 'p' ? Photo : Link))
  chosen?: object;
  @IsOptional() @Type(() => Number) @IsInt() units?: number;
  @IsOptional() @Type(() => Boolean) @IsBoolean() on?: boolean;
  @IsOptional() @Type(() => Number) @Transform(({ value }) => value + 1) @IsInt() next?: number;
  @IsOptional() @IsString({ each: true }) labels?: Map<string, string>;
  @IsOptional() @IsString({ each: true }) tags?: string[];
  @IsOptional() @IsNumberString() code?: bigint;
  @IsOptional() @IsInt() epoch?: Date;
  @Indexed() @IsOptional() big?: bigint;
  @IsOptional() @IsInt() @Min(0) count?: bigint;
  @IsOptional()
  @ValidateBy({ name: 'buggy', validator: { validate: (value) => value.no.such } })
  buggy?: string;
}

@ImmutableModel()
class Author {
  @Personal() @IsString() first!: string;
  @IsString() last!: string;
  @Exclude() private _nick = '';

  @Expose() get full(): string {
    return `${this.first} ${this.last}`;
  }

  @Expose({ name: 'initial' }) getInitial(): string {
    return this.first[0];
  }

  @Indexed() @MinLength(2) get nick(): string {
    return this._nick;
  }

  set nick(value: string) {
    this._nick = `~${value}`;
  }
}

class Args {
  @Type(() => Number) @IsInt() units!: number;
  @Type(() => Date) @IsDate() at!: Date;
  @ValidateNested() @Type(() => Link) link!: Link;
  @Allow() big!: bigint;
}
class Account {
  @IsString() name!: string;
  @Exclude() @IsString() hash!: string;
}

const errors: Error[] = [];
const wide = defineModel({
  name: 'wide',
  properties: {
    parts: { type: 'array', items: { type: 'object', required: Array.from('abcdefghij') } },
  },
});
const app = useApp('sqlite', {
  routes: [
    Thing,
    Author,
    wide,
    {
      paths: {
        '/me': { get: { schema: { return: Account }, method: () => ({ name: 'Ann', hash: 'x' }) } },
      },
    },
  ],
  options: { logClient: { log() {}, error: (error) => errors.push(error as Error) } },
});
const { send, verdict, stored } = clientOf(app);
const things = () => app.ai.system().model('thing');

it.each<[object, object?]>([
  [{ at: '2024-03-01 10:00' }, { at: '2024-03-01T10:00:00.000Z' }],
  [{ at: '2024-03-01T10:00:00.123456789+01:00' }, { at: '2024-03-01T09:00:00.123Z' }],
  [{ at: 86_400_000 }, { at: '1970-01-02T00:00:00.000Z' }],
  [{ text: '2024-03-01T10:00:00Z' }],
  [{ due: '2021-01-01T00:00:00.000Z' }],
  [{ cover: { kind: 'photo', width: 3 } }],
  [{ parts: [{ kind: 'link', href: ' a ' }] }, { parts: [{ kind: 'link', href: '<a>' }] }],
  [{ link: { href: ' a ' } }, { link: { href: '<a>' } }],
  [{ title: 'p', chosen: { kind: 'photo', width: 1 } }],
  [
    { units: '5', on: 'false', next: '1' },
    { units: 5, on: false, next: 2 },
  ],
  [{ labels: { a: 'b' } }],
  [{ code: '007', epoch: 1_700_000_000_000 }],
  [
    { big: '-9007199254740993123', count: 7 },
    { big: '-9007199254740993123', count: '7' },
  ],
])('stores %j', async (data, expected = data) => {
  const { status, body } = await send('POST /thing', data);
  expect([status, body.data]).toEqual([201, expected]);
  expect((await send(`PATCH /thing/${body.id}`, {})).body.data).toEqual(expected);
});

it.each<[object, ...string[]]>([
  [{ at: '2024-02-30' }, 'at'],
  [{ at: 'room 12' }, 'at'],
  [{ at: true }, 'at'],
  [{ at: ['2024-01-01'] }, 'at'],
  [{ due: '2019-01-01' }, 'due'],
  [{ cover: { kind: 'photo', width: 'x', href: 'a' } }, 'cover.href', 'cover.width'],
  [{ cover: { kind: 'film' } }, 'cover.kind'],
  [{ parts: [{ kind: 'link', href: 'a' }, {}, null] }, 'parts.1.kind', 'parts.2'],
  [{ cover: [{ kind: 'photo', width: 3 }] }, 'cover'],
  [{ link: [{ href: 'a' }] }, 'link'],
  [{ links: { href: 'a' } }, 'links'],
  [{ links: [[{ href: 'a' }]] }, 'links.0'],
  [{ link: { href: 5 } }, 'link.href'],
  [{ link: { href: 'a', constructor: 1 } }, 'link.constructor'],
  [{ chosen: { kind: 'photo', width: 1 } }, 'chosen.kind', 'chosen.width', 'chosen.href'],
  [{ tags: 'a' }, 'tags'],
  [{ units: '' }, 'units'],
  [{ units: '9007199254740993' }, 'units'],
  [{ units: true }, 'units'],
  [{ on: 'no' }, 'on'],
  [{ labels: { a: 1 } }, 'labels'],
  [{ big: '1.5' }, 'big'],
  [{ big: 2 ** 53 }, 'big'],
  [{ count: '-1' }, 'count'],
])('refuses %j', async (data, ...paths) => {
  expect(await verdict('POST /thing', data)).toEqual(paths);
});

it('takes a Map, a Set and a bigint in code, and finds the bigint exactly', async () => {
  const big = 2n ** 64n + 1n;
  const { data } = await things().create({
    labels: new Map([['a', 'b']]),
    tags: new Set(['c']),
    big,
  });
  await things().create({ big: big - 1n });
  expect(data).toEqual({ labels: { a: 'b' }, tags: ['c'], big: `${big}` });
  expect((await things().query({ where: { big } })).length).toBe(1);
  expect((await send(`GET /thing?big[gte]=${big}`)).body.records).toHaveLength(1);
});

it("runs a nested transform once: by the stored kind in a patch, and on a hook's own values", async () => {
  app.core.before('thingModel.update', ({ data }) =>
    data.title === 'hooked' ? { data: { link: { href: 'c' } } } : undefined,
  );
  const record = await things().create({
    cover: { kind: 'link', href: 'a' },
    links: [{ href: 'a' }],
  });
  expect((await record.update({ title: 'hooked', cover: { href: 'b' } })).data).toEqual({
    title: 'hooked',
    cover: { kind: 'link', href: '<b>' },
    links: [{ href: '<a>' }],
    link: { href: '<c>' },
  });
});

it('logs the bug of a validator, with its stack', async () => {
  errors.length = 0;
  expect((await send('POST /thing', { buggy: 'x' })).status).toBe(400);
  expect(errors.map(({ name, stack }) => [name, stack])).toEqual([
    ['TypeError', expect.stringContaining('values.spec.ts')],
  ]);
});

it('lets an edit pass what is wrong with the stored data anyway, and keeps that', async () => {
  const data = { due: '2021-01-01T00:00:00.000Z', at: 'long ago', gone: 1, links: [{}] };
  const { id } = await app.ai
    .as({ accountId: 'ann' })
    .model('thing')
    .createMeta({ data, validate: false });
  earliest = new Date('2022-01-01');
  try {
    expect(await verdict(`PATCH /thing/${id}`, { due: '2021-06-01', gone: 2 })).toEqual([
      'gone',
      'due',
    ]);
    expect(await verdict(`PATCH /thing/${id}`, { title: 'New' })).toBe(200);
    expect(await stored('thing', id)).toEqual({ ...data, title: 'New' });
  } finally {
    earliest = new Date('2020-01-01');
  }
});

it.each([
  ['thing', { links: Array.from({ length: 200_000 }, () => ({})) }],
  ['wide', { parts: Array.from({ length: 200_000 }, () => ({})) }],
])('lists 100 of the problems of a huge %s', async (model, body) => {
  const answer = await app.call(`POST /${model}/validate`, { body });
  expect([answer.status, answer.body.data.errors.length]).toEqual([400, 100]);
});

describe('accessors', () => {
  const seen = { first: 'Ann', last: 'Lee', nick: '~al', full: 'Ann Lee', initial: 'A' };

  it('are in replies, and only a pair is stored, under its own name', async () => {
    const { body } = await send('POST /author', {
      first: 'Ann',
      last: 'Lee',
      nick: 'al',
      full: 'Forged',
    });
    expect(body.data).toEqual(seen);
    expect((await send(`PUT /author/${body.id}`, { ...seen, last: 'Li' })).body.data).toEqual({
      ...seen,
      last: 'Li',
      full: 'Ann Li',
    });
    expect(await stored('author', body.id)).toEqual({ first: 'Ann', last: 'Li', nick: '~al' });
    expect((await send('GET /author?nick=~al')).body.records).toHaveLength(1);
    expect(await verdict('POST /author', { first: 'Ann', last: 'Lee', nick: '' })).toEqual([
      'nick',
    ]);
  });

  it('read and update data that holds the backing field', async () => {
    const data = { first: 'Ann', last: 'Lee', _nick: '~al' };
    const { id } = await app.ai
      .as({ accountId: 'ann' })
      .model('author')
      .createMeta({ data, validate: false });
    expect((await send(`GET /author/${id}`)).body.data).toEqual(seen);
    expect((await send(`PATCH /author/${id}`, { last: 'Li' })).body.data.nick).toBe('~al');
  });

  it('keep nothing of an erased value in a stored reply', async () => {
    const post = () =>
      send('POST /author', { first: 'Zoe', last: 'Lee', nick: 'zl' }, { 'idempotency-key': 'z' });
    const { body } = await post();
    expect((await post()).body).toEqual(body);
    await (await app.ai.system().model('author').select.required.by.id(body.id)).erase();
    expect((await post()).text).not.toMatch(/Zoe|"Z"/);
  });
});

describe("a class in a method's schema", () => {
  it('converts and transforms the args in the same way', async () => {
    app.core
      .module('echoModule', {})
      .method('echo', ({ session, ...args }) => args, { schema: { args: Args } });
    const { echo } = app.ai.system().module.echo;
    const args = { units: '5', at: '2024-03-01', link: { href: ' a ' }, big: '9007199254740993' };
    const result = await echo(args);
    expect({ ...result, big: typeof result.big + result.big }).toEqual({
      units: 5,
      at: new Date('2024-03-01'),
      link: { href: '<a>' },
      big: 'bigint9007199254740993',
    });
    await expect(echo({ ...args, at: '2024-02-30' })).rejects.toMatchObject({
      errors: [{ path: 'at' }],
    });
  });

  it("keeps a result's excluded values from the client", async () => {
    expect((await send('GET /me')).body).toEqual({ name: 'Ann' });
  });
});
