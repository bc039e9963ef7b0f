import { IntersectionType, OmitType, PartialType, PickType } from '@nestjs/swagger';
import { Exclude, Expose, Transform, Type } from 'class-transformer';
import { Allow, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import { Hidden, ImmutableModel, Indexed, Personal, ReadOnly, Searchable } from 'nestjs-immutable';
import { ImmutableTaskModule } from 'nestjs-immutable/task';
import { useApp } from '../support/app.js';
import { clientOf } from './support.js';

class Person {
  @Indexed({ unique: true }) @IsString() handle!: string;
  @Hidden() @IsOptional() @IsString() pin?: string;
  @ReadOnly() @IsOptional() @IsInt() level?: number;
  @Personal() @IsOptional() @IsString() phone?: string;
  @Searchable() @IsOptional() @IsString() bio?: string;
  @IsOptional() @IsInt() age?: number;
}
class Again extends Person {
  @Allow() @IsOptional() @IsString() override pin?: string;
  @Searchable() @IsString() override handle!: string;
}
class Extra {
  @IsOptional() @IsString() extra?: string;
}
const BASES = {
  omitted: OmitType(Person, ['age']),
  picked: PickType(Person, ['handle', 'pin', 'level', 'phone', 'bio']),
  partial: PartialType(Person),
  joined: IntersectionType(Extra, Person),
  again: Again,
  twice: PartialType(OmitType(Again, ['age'])),
};
const mapped = Object.entries(BASES).map(([name, Base]: [string, any]) => {
  @ImmutableModel(name)
  class Model extends Base {}
  return Model;
});

class Key {
  @IsOptional() @IsInt() id?: number;
  @IsString() label!: string;
  @Exclude({ toPlainOnly: true })
  @Transform(({ value }) => `#${value}`)
  @IsOptional()
  @IsString()
  code?: string;
}
class Vault {
  @IsString() place!: string;
  @Hidden() @IsOptional() @IsString() combination?: string;
}
@Exclude()
class Badge {
  @Expose() @IsString() colour!: string;
  @IsString() serial!: string;
}

@ImmutableModel({
  feed: true,
  searchable: ['name', 'vault'],
  columns: { combination: { type: 'string', path: 'vault.combination' } },
})
class Member {
  @IsString() name!: string;
  @Indexed() @Exclude({ toPlainOnly: true }) @IsOptional() @IsString() motto?: string;
  @Expose({ groups: ['staff'] }) @IsOptional() @IsString() remark?: string;
  @Exclude({ toClassOnly: true }) @IsOptional() @IsString() rank?: string;
  @Indexed()
  @Transform(({ value }) => `*${value.slice(-2)}`, { toPlainOnly: true })
  @IsOptional()
  @IsString()
  card?: string;
  @IsOptional() @ValidateNested() @Type(() => Vault) vault?: Vault;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Key) keys?: Key[];
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Key) byRoom?: Map<string, Key>;
  @IsOptional() @Type(() => Badge) badge?: Badge;
}

const masked = () =>
  Transform(
    ({ value }) =>
      Array.isArray(value) ? value.map((one) => `*${one.at(-1)}`) : `*${value.at(-1)}`,
    { toPlainOnly: true },
  );
class Card {
  @IsOptional() @IsString() label?: string;
  @masked() @IsString() number!: string;
}
@ImmutableModel()
class Wallet {
  @IsOptional() @IsString() sort?: string;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Card) cards?: Card[];
  @IsOptional() @masked() @IsString({ each: true }) pins?: string[];
  @IsOptional()
  @ValidateNested()
  @Type((help) => (help!.object.sort === 'vault' ? Vault : Card))
  held?: object;
}

const app = useApp('sqlite', {
  imports: [ImmutableTaskModule.forRoot({ runner: false })],
  routes: [
    ...mapped,
    Member,
    Wallet,
    { model: Member, name: 'brief', path: 'brief', read: { fields: ['name', 'vault.place'] } },
  ],
});
const { send, verdict, stored } = clientOf(app);

it.each(Object.keys(BASES))('keeps every mark in the class %s', async (name) => {
  const { body } = await send(`POST /${name}`, {
    handle: 'a',
    pin: '1',
    phone: '555',
    bio: 'word',
  });
  expect(body.data).toEqual({ handle: 'a', phone: '555', bio: 'word' });
  expect(await verdict(`POST /${name}`, { handle: 'b', level: 9 })).toEqual(['level']);
  expect(await verdict(`POST /${name}`, { handle: 'a' })).toBe(409);
  expect((await send(`GET /${name}?search=word&handle=a`)).body.records).toHaveLength(1);
  const record = await app.ai.system().model(name).select.required.by.id(body.id);
  expect((await record.erase()).data).toEqual({ handle: 'a', pin: '1', bio: 'word' });
});

const SENT = {
  name: 'Ann',
  motto: 'SECRET1',
  remark: 'SECRET2',
  card: 'SECRET3-42',
  vault: { place: 'attic', combination: 'SECRET4' },
  keys: [
    { label: 'front', code: 'SECRET5' },
    { id: 2, label: 'back', code: 'SECRET6' },
    { label: 'spare' },
  ],
  byRoom: { hall: { label: 'hall', code: 'SECRET7' } },
  badge: { colour: 'red', serial: 'SECRET8' },
};
const SEEN = {
  name: 'Ann',
  card: '*42',
  vault: { place: 'attic' },
  keys: [{ label: 'front' }, { id: 2, label: 'back' }, { label: 'spare' }],
  byRoom: { hall: { label: 'hall' } },
  badge: { colour: 'red' },
};
const create = async () => (await send('POST /member', SENT)).body.id as string;

describe('what the serialiser would leave out', () => {
  it('is in no reply and no log', async () => {
    const texts: string[] = [];
    const listening = app.core.logs.subscribe((entry) => texts.push(JSON.stringify(entry)));
    const first = await send('POST /member', SENT, { 'idempotency-key': 'k' });
    const { id } = first.body;
    const answers = [
      await send('POST /member', SENT, { 'idempotency-key': 'k' }),
      await send(`PATCH /member/${id}?at=2999-01-01`, {
        vault: { combination: 'SECRET9' },
        remark: 'SECRET9',
      }),
      await send(`PATCH /member/${id}`, {
        name: 'Anne',
        keys: [{ label: 'new', code: 'SECRET9' }],
      }),
      await send(`PATCH /member/${id}`, { name: 'Late' }),
      ...(await Promise.all(
        [
          '',
          `/${id}`,
          `/${id}/history`,
          `/${id}/diff`,
          `/${id}/diff?current`,
          '/changes',
          '/schema',
        ].map((path) => send(`GET /member${path}`)),
      )),
      await send(`POST /member/${id}/revert`),
    ];
    listening.unsubscribe();
    expect(first.body.data).toEqual(SEEN);
    expect(answers.map(({ status }) => status)).toEqual([
      201,
      202,
      200,
      409,
      ...Array(8).fill(200),
    ]);
    expect(texts.length).toBeGreaterThan(20);
    expect(
      [...texts, ...answers.map(({ text }) => text)].filter((text) => text.includes('SECRET')),
    ).toEqual([]);
  });

  it('is in no filter, order or search', async () => {
    await create();
    for (const column of ['motto', 'card', 'combination']) {
      for (const query of [`${column}=x`, `order=${column}`])
        expect((await send(`GET /member?${query}`)).status).toBe(400);
    }
    const found = async (word: string) =>
      (await send(`GET /member?search=${word}`)).body.records.length > 0;
    expect([await found('attic'), await found('SECRET4')]).toEqual([true, false]);
  });

  it('cannot be scheduled before its transform has run', async () => {
    const keys = [...SEEN.keys, { label: 'new', code: 'plain' }];
    expect(await verdict(`PATCH /member/${await create()}?at=2999-01-01`, { keys })).toEqual([
      'keys.3.code',
    ]);
  });
});

it('lets no client write what is excluded from input alone', async () => {
  expect(await verdict('POST /member', { name: 'Ann', rank: 'chief' })).toEqual(['rank']);
});

describe('a client that sends back what it read', () => {
  it.each(['PUT', 'PATCH'])(
    'wipes nothing with a %s, and transforms nothing again',
    async (method) => {
      const id = await create();
      const before = await stored('member', id);
      expect(before.keys[0].code).toBe('#SECRET5');
      expect(await verdict(`${method} /member/${id}`, { ...SEEN, name: 'Anne' })).toBe(200);
      expect(await stored('member', id)).toEqual({ ...before, name: 'Anne' });
    },
  );

  it.each([
    [
      'moves',
      [{ label: 'spare' }, { id: 2, label: 'back' }, { label: 'front' }],
      [undefined, '#SECRET6', '#SECRET5'],
    ],
    ['removes', [{ id: 2, label: 'back' }], ['#SECRET6']],
    ['adds', [{ label: 'new' }, ...SEEN.keys], [undefined, '#SECRET5', '#SECRET6', undefined]],
    ['edits by id', [{ label: 'front' }, { id: 2, label: 'rear' }], ['#SECRET5', '#SECRET6']],
    [
      'rewrites',
      [
        { label: 'door', code: 'new' },
        { id: 2, label: 'back' },
      ],
      ['#new', '#SECRET6'],
    ],
  ])('keeps each hidden value with its item when it %s some', async (_what, keys, codes) => {
    const id = await create();
    expect(await verdict(`PATCH /member/${id}`, { keys })).toBe(200);
    expect((await stored('member', id)).keys.map(({ code }) => code)).toEqual(codes);
  });

  it('is refused where it cannot be told which item it changed', async () => {
    const keys = [{ label: 'door' }, ...SEEN.keys.slice(1)];
    expect(await verdict(`PATCH /member/${await create()}`, { keys })).toEqual(['keys.0']);
  });

  it('may still change or remove a hidden value by name', async () => {
    const id = await create();
    await send(`PATCH /member/${id}`, { vault: { combination: null }, card: '1234' });
    expect(await stored('member', id)).toMatchObject({ card: '1234' });
    expect((await stored('member', id)).vault).toEqual({ place: 'attic' });
  });

  it("keeps today's hidden values through a revert", async () => {
    const id = await create();
    await send(`PATCH /member/${id}`, { vault: { place: 'cellar', combination: 'newer' } });
    await send(`POST /member/${id}/revert`);
    expect((await stored('member', id)).vault).toEqual({ place: 'attic', combination: 'newer' });
  });

  it("keeps what the route's fields leave out", async () => {
    const id = await create();
    const before = await stored('member', id);
    await send(`PUT /brief/${id}`, { ...(await send(`GET /brief/${id}`)).body.data, name: 'Anne' });
    expect(await stored('member', id)).toEqual({ ...before, name: 'Anne' });
  });
});

describe('a mask that comes back', () => {
  const cards = [
    { label: 'a', number: 'real1' },
    { label: 'b', number: 'real2' },
    { label: 'c', number: 'other2' },
  ];
  const patch = async (data: object) => {
    const { id } = (await send('POST /wallet', { cards, pins: ['pin1', 'pin2'] })).body;
    const outcome = await verdict(`PATCH /wallet/${id}`, data);
    return outcome === 200 ? stored('wallet', id) : outcome;
  };

  it('stands for its value in a changed item, and among other values', async () => {
    const sent = {
      cards: [
        { label: 'c', number: '*2' },
        { label: 'renamed', number: '*1' },
      ],
      pins: ['*2', 'new3'],
    };
    expect(await patch(sent)).toEqual({
      cards: [cards[2], { label: 'renamed', number: 'real1' }],
      pins: ['pin2', 'new3'],
    });
  });

  it('is refused where it stands for several', async () => {
    expect(await patch({ cards: [{ label: 'renamed', number: '*2' }] })).toEqual([
      'cards.0.number',
    ]);
  });
});

it('shows no scheduled value whose class depends on the stored data', async () => {
  const { body } = await send('POST /wallet', {
    sort: 'vault',
    held: { place: 'attic', combination: 'SECRET' },
  });
  const scheduled = await send(`PATCH /wallet/${body.id}?at=2999-01-01`, {
    held: { combination: 'SECRET' },
  });
  expect([body.data.held, scheduled.status, scheduled.body.patch]).toEqual([
    { place: 'attic' },
    202,
    {},
  ]);
});
