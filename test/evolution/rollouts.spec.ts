import { Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import { defineView, Hidden, ImmutableModel } from 'nestjs-immutable';
import { DIALECTS } from '../support/databases.js';
import { closed, eventually, OPEN_RULES, useReleases } from './releases.js';

class Toy {
  @IsString() word!: string;
}
class SecretToy extends Toy {
  @Hidden() @IsOptional() @IsString() serial?: string;
  @IsOptional() @IsString() colour?: string;
}
const options = { name: 'pet', accessControlRules: OPEN_RULES, searchable: ['toys'] };

@ImmutableModel(options)
class Lean {
  @IsString() name!: string;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => Toy) toys?: Toy[];
}

@ImmutableModel(options)
class Full {
  @IsString() name!: string;
  @IsOptional() @IsString() breed?: string;
  @Hidden() @IsOptional() @IsString() pin?: string;
  @IsOptional() @ValidateNested({ each: true }) @Type(() => SecretToy) toys?: SecretToy[];
}

const SPECS = [closed('name breed pin', { hidden: ['pin'] }), closed('name')];

describe.each(DIALECTS)('two releases on %s', (dialect) => {
  const db = useReleases(dialect);

  describe.each([
    ['classes', Full, Lean],
    ['closed specs', ...SPECS],
  ])('of %s', (_kind, full, lean) => {
    async function both() {
      const newer = await db.start(full);
      const pet = await newer.pets.create({ name: 'Rex', breed: 'pug', pin: 'pin-1' });
      const stored = async () => (await newer.pets.select.current.by.id(pet.id)).data;
      return { newer, pet, stored, older: await db.start(lean) };
    }

    it('keep a removed hidden property from clients, and let none guess it', async () => {
      const { older, pet } = await both();
      const second = await pet.update({ pin: 'pin-2' });
      const paths = [
        `/${pet.id}`,
        '',
        `/${pet.id}/history`,
        `/${second.id}/diff`,
        `?asOf=${pet.createTime}`,
      ];
      const answers = [
        ...(await Promise.all(paths.map((path) => older.send('GET', path)))),
        await older.send('PATCH', `/${pet.id}`, {}),
      ];
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200, 409]);
      expect(answers.map(({ text }) => text).join()).not.toContain('pin');
      expect(answers[0].body.data).toEqual({ name: 'Rex', breed: 'pug' });
      const guesses = await Promise.all(
        ['pin-2', 'wrong'].map((pin) => older.send('PATCH', `/${second.id}`, { pin })),
      );
      expect([guesses[0].status, guesses[0].text]).toEqual([400, guesses[1].text]);
      await older.send('PATCH', `/${second.id}`, { name: 'Max' });
      expect((await db.everything()).match(/\$immSalt/g)).toHaveLength(3);
    });

    it('withhold what sync has never seen, if its revision had hidden fields', async () => {
      const newer = await db.start(full);
      const { id } = await newer.pets.create({ name: 'Rex', pin: 'pin-1' });
      await db.database.sql("DELETE FROM imm_meta WHERE name = 'seen:pet'");
      expect((await (await db.start(lean)).send('GET', `/${id}`)).body.data).toEqual({
        name: 'Rex',
      });
    });

    it('carry removed properties through PATCH, PUT and revert', async () => {
      const { older, pet, stored } = await both();
      await pet.update({ breed: 'boxer', pin: 'pin-2' });
      const carried = { breed: 'boxer', pin: 'pin-2' };
      for (const [verb, path, body, name] of [
        ['PATCH', '?current', { name: 'A', pin: null }, 'A'],
        ['PUT', '?current', { name: 'B' }, 'B'],
        ['PUT', '?current', { name: 'C', breed: 'boxer' }, 'C'],
        ['POST', '/revert', undefined, 'Rex'],
      ] as const) {
        expect((await older.send(verb, `/${pet.id}${path}`, body)).status).toBe(200);
        expect(await stored()).toEqual({ name, ...carried });
      }
      expect((await older.send('PATCH', `/${pet.id}?current`, { breed: 'other' })).status).toBe(
        400,
      );
      await (await older.pets.select.by.id(pet.id)).revert();
      await older.send('PATCH', `/${pet.id}?current`, { breed: null });
      expect(await stored()).toEqual({ name: 'Rex', pin: 'pin-2' });
      await (await older.pets.select.current.by.id(pet.id)).replace({ name: 'D' });
      expect(await stored()).toEqual({ name: 'D' });
    });
  });

  it('do the same inside nested classes', async () => {
    const newer = await db.start(Full);
    const toys = [
      { word: 'ball', serial: 'sn-1', colour: 'red' },
      { word: 'bone', serial: 'sn-2' },
    ];
    const pet = await newer.pets.create({ name: 'Rex', toys });
    const older = await db.start(Lean);
    const { data } = (await older.send('GET', `/${pet.id}`)).body;
    expect(data.toys).toEqual([{ word: 'ball', colour: 'red' }, { word: 'bone' }]);
    const reordered = await older.send('PUT', `/${pet.id}`, {
      ...data,
      toys: data.toys.toReversed(),
    });
    expect((await newer.pets.select.by.id(reordered.body.id)).data.toys).toEqual(toys.toReversed());
    expect(
      (await older.send('PATCH', `/${reordered.body.id}`, { toys: [{ word: 'stick' }] })).status,
    ).toBe(400);
    expect([
      (await older.send('GET', '?search=ball')).body.records.length,
      (await older.send('GET', '?search=sn')).body.records.length,
    ]).toEqual([1, 0]);
  });

  it('leave alone what a view adds', async () => {
    const loud = defineView({
      name: 'loud',
      type: 'record',
      each: (_view, data) => ({ shout: data.name.toUpperCase() }),
    });
    const { pets, send } = await db.start({ ...SPECS[0], views: { default: loud() } });
    const { id } = await pets.create({ name: 'Rex', pin: '1' });
    expect((await send('GET', `/${id}`)).body.data).toEqual({ name: 'Rex', shout: 'REX' });
  });

  it('withhold from an open spec only what sync has seen hidden, also while it runs', async () => {
    const older = await db.start({});
    const { id } = await (await db.start({ hidden: ['pin'] })).pets.create({ pin: '1', other: 2 });
    const read = async () => (await older.send('GET', `/${id}`)).body.data;
    expect(await eventually(read, ({ pin }) => !pin)).toEqual({ other: 2 });
    const put = await older.send('PUT', `/${id}`, { other: 3 });
    expect((await older.pets.select.by.id(put.body.id)).data).toEqual({ pin: '1', other: 3 });
  });

  it.each([true, false])(
    'start the older after the newer added a personal field, with sync: %s',
    async (sync) => {
      await db.start(closed('name'));
      const newer = await db.start(closed('name phone', { personal: ['phone'] }));
      const pet = await newer.pets.create({ name: 'Rex', phone: 'phone-555' });
      const older = await db.start(closed('name'), { options: { sync } });
      expect((await older.send('PUT', `/${pet.id}`, { name: 'Max' })).body.data).toEqual({
        name: 'Max',
      });
      expect((await pet.current()).data).toEqual({ name: 'Max', phone: 'phone-555' });
      expect(await db.everything()).not.toContain('phone-555');
      await (await older.pets.select.by.id(pet.id)).erase();
      expect(JSON.stringify(await pet.history({ all: true }))).not.toContain('phone');
      await db.start(closed('name phone', { personal: ['phone'] }), { options: { sync: false } });
    },
  );

  it.each([true, false])(
    'let the older delete and erase a higher version, but not change it, with sync: %s',
    async (sync) => {
      const first = closed('name mail', { personal: ['mail'], columns: { name: 'string' } });
      await db.start(first);
      const upgrades = [{ rename: { name: 'nick', mail: 'email' } }];
      const newer = await db.start(
        closed('nick email', { personal: ['email'], columns: { nick: 'string' }, upgrades }),
      );
      const pet = await newer.pets.create({ nick: 'Rex', email: 'a@example.com' });
      const { send } = await db.start(first, { options: { sync } });
      for (const [verb, path, body] of [
        ['PATCH', '', { name: 'x' }],
        ['PUT', '', {}],
        ['POST', '/revert'],
        ['DELETE', '', { name: 'x' }],
      ] as const) {
        const answer = await send(verb, `/${pet.id}${path}`, body);
        expect([answer.status, answer.body.message]).toEqual([
          503,
          expect.stringContaining('has version 1, and this instance knows up to 0'),
        ]);
      }
      for (const [verb, path] of [
        ['DELETE', ''],
        ['POST', '/undelete'],
        ['POST', '/erase'],
      ])
        expect((await send(verb, `/${pet.id}${path}?current`)).status).toBe(200);
      const latest = await newer.pets.select.by.nick('Rex');
      expect([latest.data, latest.stored]).toEqual([{ nick: 'Rex' }, { nick: 'Rex' }]);
      await newer.storage.sync();
      expect((await newer.pets.verify()).problems).toEqual([]);
    },
  );
});
