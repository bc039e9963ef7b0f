// Each database here was filled by a model without the marks that its class now turns out to have.
import { OmitType } from '@nestjs/swagger';
import { Exclude } from 'class-transformer';
import { IsInt, IsOptional, IsString, Min } from 'class-validator';
import {
  defineModel,
  Hidden,
  ImmutableModel,
  Indexed,
  Personal,
  Searchable,
} from 'nestjs-immutable';
import { useCleanup } from '../support/cleanup.js';
import { DIALECTS } from '../support/databases.js';
import { clientOf, useWarnings } from './support.js';

class Person {
  @Indexed({ unique: true }) @IsString() handle!: string;
  @Indexed() @IsOptional() @IsString() city?: string;
  @Hidden() @IsOptional() @IsString() pin?: string;
  @Personal() @IsOptional() @IsString() phone?: string;
  @Searchable() @IsOptional() @IsString() bio?: string;
}
const userWith = (options = {}) => {
  @ImmutableModel({ name: 'user', ...options })
  class User extends OmitType(Person, []) {}
  return User;
};

const open = useCleanup();
const warnings = useWarnings();
const setAside = () =>
  warnings.map((text) => /without its mark "(.*?)"/.exec(text)?.[1] ?? text).sort();

describe.each(DIALECTS)('on %s', (dialect) => {
  async function filled(spec: object, records: object[]) {
    const database = await open.database(dialect);
    const { ai } = await open.app(database, { models: [defineModel({ name: 'user', ...spec })] });
    const created = await ai.as({ accountId: 'ann' }).model('user').createMany(records);
    const start = async (model, options = {}) => {
      warnings.length = 0;
      return clientOf(await open.app(database, { routes: [model], options }));
    };
    return { created, start };
  }

  it('brings the marks into effect where the data allows it', async () => {
    const { start } = await filled({}, [{ handle: 'a', bio: 'word' }]);
    await start(userWith());
    const { send, verdict } = await start(userWith(), { sync: false });
    expect(warnings).toEqual([]);
    expect((await send('GET /user?search=word&handle=a')).body.records).toHaveLength(1);
    expect(await verdict('POST /user', { handle: 'a' })).toBe(409);
  });

  it('boots with sync off, names the remedy, and withholds secrets', async () => {
    const { start, created } = await filled({}, [{ handle: 'a', pin: '1' }]);
    const { send } = await start(userWith(), { sync: false });
    expect(setAside()).toEqual(['column city', 'column handle', 'personal phone', 'search']);
    expect(warnings[0]).toContain('Run "nestjs-immutable sync"');
    expect((await send(`PATCH /user/${created[0].id}`, { city: 'Oslo' })).body.data).toEqual({
      handle: 'a',
      city: 'Oslo',
    });
  });

  it('boots on equal values, plain text and a value that fits no column, until those are mended', async () => {
    const { start, created } = await filled({}, [
      { handle: 'a', phone: '555' },
      { handle: 'a', city: 'x'.repeat(300) },
    ]);
    for (const options of [{}, {}, { sync: false }]) {
      const { send } = await start(userWith(), options);
      expect(setAside()).toEqual(['column city', 'personal phone', 'unique handle']);
      expect((await send('GET /user?handle=a')).body.records).toHaveLength(2);
    }
    const mending = await start(userWith({ accessControlRules: ['erase:own:1'] }));
    expect(await mending.verdict(`POST /user/${created[0].id}/erase`, undefined)).toBe(409);
    await mending.send(`PATCH /user/${created[1].id}`, { handle: 'b', city: 'Oslo' });
    const { send, verdict } = await start(userWith({ acceptPlaintextPersonal: true }));
    expect(warnings).toEqual([]);
    expect([
      await verdict('POST /user', { handle: 'b' }),
      (await send('GET /user?city=Oslo')).body.records.length,
    ]).toEqual([409, 1]);
  });

  it.each([true, false])(
    'keeps a whole number in the double that it was given, with sync %s',
    async (sync) => {
      @ImmutableModel('user')
      class Counted {
        @Indexed() @Min(0) @IsInt() visits!: number;
      }
      const { start } = await filled({ columns: { visits: 'number' } }, [{ visits: 3 }]);
      const { send } = await start(Counted, { sync });
      expect(setAside()).toEqual(['integer visits']);
      expect((await send('GET /user?visits=3')).body.records).toHaveLength(1);
    },
  );

  it.each([true, false])(
    'no longer finds the words of an excluded field, with sync %s',
    async (sync) => {
      @ImmutableModel('user')
      class Searched {
        @Searchable() @IsString() bio!: string;
        @Searchable() @Exclude() @IsString() note!: string;
      }
      const { start } = await filled({ searchable: ['bio', 'note'] }, [
        { bio: 'open', note: 'closed' },
      ]);
      const { send } = await start(Searched, { sync });
      expect(warnings[0]).toContain('Searched.note is kept from clients');
      const found = async (word: string) =>
        (await send(`GET /user?search=${word}`)).body.records?.length ?? 'refused';
      expect([await found('open'), await found('closed')]).toEqual(
        sync ? [1, 0] : ['refused', 'refused'],
      );
    },
  );
});

it('warns of copied marks that do not go together, and keeps the others', async () => {
  class Clashing {
    @Hidden() @Searchable() @IsString() pin!: string;
    @Indexed() @Personal() @IsString() phone!: string;
    @Indexed() @IsOptional() id?: string;
  }
  @ImmutableModel()
  class User extends OmitType(Clashing, []) {}
  const { send } = clientOf(await open.app(await open.database('sqlite'), { routes: [User] }));
  expect(warnings).toEqual([
    expect.stringContaining('column mark on User.phone'),
    expect.stringContaining('column mark on User.id'),
    expect.stringContaining('User.pin is kept from clients'),
  ]);
  expect((await send('POST /user', { pin: '1', phone: '555' })).body.data).toEqual({
    phone: '555',
  });
});
