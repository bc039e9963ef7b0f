import { Transform, Type } from 'class-transformer';
import { IsArray, IsDate, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  ConflictError,
  defineModel,
  ImmutableModel,
  Indexed,
  ValidationError,
} from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';
import { useRestrictedApp } from '../support/restricted-account.js';

class Maker {
  @IsString() city!: string;
  @IsInt() staff: number = 1;
}

@ImmutableModel()
class Product {
  @Transform(({ value }) => value.trim()) @IsString() name!: string;
  @Indexed({ name: 'city', path: 'maker.city', type: 'string' })
  @IsOptional()
  @ValidateNested()
  @Type(() => Maker)
  maker?: Maker;
  @IsOptional() @IsArray() @ValidateNested({ each: true }) @Type(() => Maker) rivals?: Maker[];
  @Indexed() @IsOptional() @IsDate() soldAt?: Date;
}

const note = defineModel({
  name: 'note',
  properties: {
    count: { type: 'integer', default: 0 },
    title: { type: 'string' },
    hint: { type: ['integer', 'null'] },
  },
  columns: {
    slug: { type: 'string', unique: true },
    email: { type: 'string', unique: true, caseInsensitive: true },
    serial: { type: 'int', immutable: true },
    small: 'smallint',
    shelf: 'string',
    slot: 'int',
    level: { type: 'int', default: -1 },
  },
  indexes: [{ columns: ['shelf', 'slot'], unique: true }],
  transform: { 'secret.code': (value) => `<${value}>` },
});
const blob = defineModel({
  name: 'blob',
  idDataOnly: true,
  columns: { accountId: false, d: false, originalId: false, parentId: false },
});
const hooked = defineModel({
  name: 'hooked',
  properties: { n: { type: 'integer' }, by: { type: 'string' } },
  required: ['by'],
});

const pathsOf = (writing) =>
  writing.then(
    () => [],
    (error: ValidationError) => error.errors.map(({ path }) => path).sort(),
  );

const ON = {
  sqlite: 'sqlite',
  mariadb: 'mariadb, with no DDL and only SELECT and INSERT on revisions',
  postgres: 'postgres, with no DDL and only SELECT and INSERT on revisions',
};

describe.each(DIALECTS.map((dialect) => [ON[dialect], dialect] as const))(
  'writes on %s',
  (_, dialect) => {
    const setup = { models: [Product, note, blob, hooked] };
    const app = dialect === 'sqlite' ? useApp(dialect, setup) : useRestrictedApp(dialect, setup);
    const ann = () => app.ai.as({ accountId: 'ann' });
    const notes = () => ann().model(note);

    it('gives frozen records, and a new one for each write', async () => {
      const data = { tags: ['a', 'b'], deep: { keep: 1, drop: 2 } };
      const first = await notes().create(data);
      const second = await first.update({ tags: ['c'], deep: { drop: null, add: 3 } });
      expect(second.data).toEqual({ count: 0, tags: ['c'], deep: { keep: 1, add: 3 } });
      expect(first.data).toEqual({ ...data, count: 0 });
      expect([first, first.data, first.data.deep, data].map(Object.isFrozen)).toEqual([
        true,
        true,
        true,
        false,
      ]);
      expect(second.createTime > first.createTime).toBe(true);
      const third = await second.replace({ only: 1 });
      expect([third.data, (await third.empty()).data]).toEqual([
        { only: 1, count: 0 },
        { count: 0 },
      ]);
      expect((await first.current()).parentId).toBe(third.id);
    });

    it('validates nested classes, and names every problem', async () => {
      const products = ann().model(Product);
      const created = await products.create({
        name: ' Kettle ',
        maker: { city: 'Oslo' } as Maker,
        soldAt: new Date(0),
      });
      expect(created.data).toEqual({
        name: 'Kettle',
        maker: { city: 'Oslo', staff: 1 },
        soldAt: '1970-01-01T00:00:00.000Z',
      });
      const wrong: any = {
        extra: 1,
        maker: { staff: 'x', also: 1 },
        rivals: [{ city: 5 }, []],
        soldAt: 'soon',
      };
      expect(await pathsOf(products.create(wrong))).toEqual([
        'extra',
        'maker.also',
        'maker.city',
        'maker.staff',
        'name',
        'rivals.0.city',
        'rivals.1',
        'soldAt',
      ]);
      expect(await pathsOf(products.create({ name: 5 } as any))).toEqual(['name']);
      expect(await pathsOf(products.create({ name: 'x', maker: [] } as any))).toEqual(['maker']);
      expect(await pathsOf(created.update({ name: null }))).toEqual(['name']);
    });

    it('coerces the values of a spec, but never from or to null', async () => {
      expect((await notes().create({ count: '5', title: 7, hint: null } as any)).data).toEqual({
        count: 5,
        title: '7',
        hint: null,
      });
      expect(await pathsOf(notes().create({ count: null, title: null, hint: '' } as any))).toEqual([
        'count',
        'hint',
        'title',
      ]);
    });

    it.each([
      [{ slug: 'x'.repeat(256) }, 'slug'],
      [{ slug: { a: 1 } }, 'slug'],
      [{ slug: 'a\ud800' }, 'slug'],
      [{ slug: 'a\0' }, 'slug'],
      [{ small: 32768 }, 'small'],
      [{ serial: 1.5 }, 'serial'],
      [JSON.parse('{"a":{"__proto__":{"polluted":1}}}'), 'a.__proto__'],
    ])('refuses what cannot be stored whole, even without validation: %#', async (data, path) => {
      expect(await pathsOf(notes().createMeta({ data, validate: false }))).toEqual([path]);
    });

    it.each(['9007199254740993', 'Infinity', '1e999', ' ', '0x10'])(
      'does not coerce %j to a number',
      async (count) => {
        expect(await pathsOf(notes().create({ count } as any))).toEqual(['count']);
      },
    );

    it('stores 255 emoji, a "constructor" key and invalid data on request', async () => {
      const data: any = { slug: '🦊'.repeat(255), constructor: { prototype: { x: 1 } }, title: [] };
      const { id } = await notes().createMeta({ data, validate: false });
      expect((await notes().select.required.by.slug(data.slug)).toPlain()).toMatchObject({
        id,
        data,
      });
      expect(({} as any).x).toBeUndefined();
    });

    it('lets one of ten writes on a revision win, and tells the others the winner', async () => {
      const record = await notes().create({});
      const outcomes = await Promise.all(
        Array.from({ length: 10 }, (_, count) => record.update({ count }).catch((error) => error)),
      );
      const [winner, ...others] = outcomes.sort(
        (a, b) => Number(a instanceof ConflictError) - Number(b instanceof ConflictError),
      );
      expect(others.map((error) => error.current.id)).toEqual(Array(9).fill(winner.id));
    });

    it('lands twenty forced updates at once', async () => {
      const record = await notes().create({});
      await Promise.all(
        Array.from({ length: 20 }, (_, i) =>
          record.updateMeta({ data: { [`k${i}`]: i }, force: true }),
        ),
      );
      expect(Object.keys((await record.current()).data)).toHaveLength(21);
    });

    it('gives a unique value to one live record', async () => {
      const first = await (
        await (await notes().create({ slug: 'a' })).update({ slug: 'b' })
      ).update({ slug: 'a' });
      expect(await notes().select.by.slug('b')).toBeUndefined();
      await expect(notes().create({ slug: 'a' })).rejects.toThrow('Another note has this slug');
      await expect(
        (await notes().create({ slug: 'c' })).update({ slug: 'a' }),
      ).rejects.toMatchObject({ columns: ['slug'] });
      const deleted = await first.delete();
      await notes().create({ slug: 'a' });
      await expect(deleted.undelete()).rejects.toThrow(ConflictError);
      await Promise.all(['A', 'á', 'a '].map((slug) => notes().create({ slug })));
      await notes().create({ email: 'É@x', shelf: 's', slot: 1 });
      await expect(notes().create({ email: 'é@X' })).rejects.toMatchObject({ columns: ['email'] });
      await expect(notes().create({ shelf: 's', slot: 1 })).rejects.toMatchObject({
        columns: ['shelf', 'slot'],
      });
    });

    it('conflicts on a second delete and on undeleting a live record', async () => {
      const record = await notes().create({});
      await expect(record.undelete()).rejects.toThrow('is not deleted');
      const deleted = await record.delete({ data: { reason: 'spam' } });
      expect(deleted).toMatchObject({ isDeleted: true, data: { reason: 'spam' } });
      await expect(deleted.delete()).rejects.toThrow('is deleted already');
      await expect(record.delete()).rejects.toThrow(ConflictError);
      await expect(deleted.update({})).rejects.toMatchObject({ status: 404 });
    });

    it('keeps an immutable column, and defaults a column without touching the data', async () => {
      const record = await (await notes().create({})).update({ serial: 7 });
      expect(await pathsOf(record.update({ serial: 8 }))).toEqual(['serial']);
      expect(await pathsOf(record.update({ serial: null }))).toEqual(['serial']);
      const found = await notes().query({ where: { serial: 7, level: -1 }, one: true });
      expect(found?.data).toEqual({ serial: 7, count: 0 });
    });

    it('transforms supplied values once', async () => {
      const first = await notes().create({ secret: { code: 'a' } });
      await (await first.update({ title: 'x' })).update({ secret: { code: 'b' } });
      await first.revert();
      const history = await first.history({ all: true });
      expect(history.map(({ data }) => data.secret.code)).toEqual(['<a>', '<b>', '<a>', '<a>']);
    });

    it('shares commits, and lets no write fail another', async () => {
      let outcomes: PromiseSettledResult<unknown>[] = [];
      await notes().create({ slug: 'taken' });
      outcomes = await Promise.allSettled(
        Array.from({ length: 30 }, (_, i) =>
          notes().create({ slug: i === 11 ? 'taken' : `s${i}` }),
        ),
      );
      expect(outcomes.flatMap(({ status }, i) => (status === 'rejected' ? [i] : []))).toEqual([11]);

      const statements = await recordedSql(app.core, () =>
        Promise.all([1, 2, 3].map(() => notes().create({ same: true }))),
      );
      const [insert] = statements.join(';').match(/INSERT INTO `note`[^;]*/)!;
      expect(insert.match(/\(\?/g)).toHaveLength(3);
    });

    it('makes two records of identical creates', async () => {
      const model = notes();
      const [a, b] = await Promise.all([model.create({}), model.create({})]);
      expect(a.id).not.toBe(b.id);
    });

    it('creates many in order, or none', async () => {
      expect(
        await pathsOf(notes().createMany([{ slug: 'm1' }, { small: 'x' }, { serial: 'y' }])),
      ).toEqual(['1.small', '2.serial']);
      await expect(notes().createMany([{ slug: 'm1' }, { slug: 'm1' }])).rejects.toThrow(
        ConflictError,
      );
      await notes().createMany([{ slug: 'm2' }, { slug: 'm1' }]);
      expect((await notes().select.by.slug(['m1', 'm2'])).map(({ data }) => data.slug)).toEqual([
        'm2',
        'm1',
      ]);
    });

    it('persists equal data once, and never changes it', async () => {
      const blobs = ann().model(blob);
      const ids = await Promise.all([blobs.persist({ b: 2, a: 1 }), blobs.persist({ a: 1, b: 2 })]);
      expect(ids).toEqual(Array(2).fill('43258cff783fe7036d8a43033f830adf'));
      await expect(blobs.create({ a: 1, b: 2 })).rejects.toThrow('exists already');
      await expect((await blobs.select.required.by.id(ids[0])).update({ a: 2 })).rejects.toThrow(
        'cannot be changed',
      );
      const { id } = await notes().create({ slug: 'dup' });
      expect(
        await notes().createMeta({ data: { slug: 'dup' }, duplicate: true, responseIdOnly: true }),
      ).toBe(id);
      expect(await blobs.verify()).toMatchObject({ valid: true, revisions: 1 });
    });

    it('takes an owner and a time only with chown, and keeps each revision after its parent', async () => {
      const options = { data: {}, accountId: 'B'.repeat(32), createTime: '2999-01-01T00:00:00Z' };
      await expect(notes().createMeta(options)).rejects.toThrow('model:note:chown:any:1');
      const record = await notes().createMeta({ ...options, allow: true });
      expect(record).toMatchObject({
        accountId: 'b'.repeat(32),
        authorId: ann().session.accountId,
      });
      await expect(record.update({}, { allow: true, createTime: '2020-01-01' })).rejects.toThrow(
        'must be later',
      );
      expect((await record.update({}, { allow: true })).createTime).toBe(
        '2999-01-01 00:00:00.000001',
      );
    });

    it('checks permission and supplied values before hooks, and the whole after them', async () => {
      const seen: unknown[] = [];
      const hook = ({ data, record }) => (
        seen.push([data, record?.data.n]),
        data.n === 1 ? { data: { by: 'hook' }, allow: true } : undefined
      );
      app.core.before('hookedModel.create', hook);
      app.core.before('hookedModel.update', hook);
      app.core.after('hookedModel.create', () => ({ data: { extra: true } }));
      const model = ann().model(hooked);
      expect(await pathsOf(model.create({ n: 'x' } as any))).toEqual(['n']);
      expect(await pathsOf(model.create({ n: 2 }))).toEqual(['by']);
      const record = await model.create({ n: '1' } as any);
      expect(record.data).toEqual({ n: 1, by: 'hook', extra: true });
      const asBob = await app.ai
        .as({ accountId: 'bob' })
        .model(hooked)
        .select.required.by.id(record.id);
      await expect(asBob.update({ n: 1 })).rejects.toMatchObject({ status: 403 });
      expect((await record.update({ n: 3 })).data).toEqual({ n: 3, by: 'hook' });
      expect(seen).toEqual([
        [{ n: 2 }, undefined],
        [{ n: 1 }, undefined],
        [{ n: 3 }, 1],
      ]);
    });
  },
);
