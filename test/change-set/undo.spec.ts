import { Transform, Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import { defineModel, Hidden, ImmutableModel, ImmutableStorage } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { failure, latest, LIBRARY, STAFF, withChangeSets } from './setup.js';

class Key {
  @IsString() name: string;
  @Hidden() @IsOptional() token?: string;
}
@ImmutableModel()
class Ring {
  @Transform(({ value }) => `${value}+`, { toClassOnly: true }) @IsString() title: string;
  @ValidateNested({ each: true }) @Type(() => Key) keys: Key[];
}
const Vote = defineModel({ name: 'vote' });

describe.each(DIALECTS)('undo on %s', (dialect) => {
  const app = useApp(dialect, () =>
    withChangeSets({ ...LIBRARY, routes: [...LIBRARY.routes!, Ring, Vote] }, { maxUndo: 20 }),
  );
  const staff = () => app.ai.as(STAFF);
  const other = () => app.ai.as({ ...STAFF, accountId: 'other' });
  const edit = (record, patch) =>
    other()
      .model.book.query({ where: { id: record.id }, current: true, one: true, required: true })
      .then((found) => found.update(patch));
  /** Gives the set's id. */
  const inSet = async (work: () => Promise<unknown>) => {
    await staff().changeSet.run({ reason: 'Work' }, work);
    return (await staff().changeSet.list({ limit: 1 })).records[0].id;
  };
  const doors = {
    code: (request) =>
      staff()
        .changeSet.undo({ reason: 'Back', ...request })
        .catch((error) => error.getResponse()),
    http: async (request, as: any = STAFF) =>
      (await app.call('POST /change-set/undo', { as, body: { reason: 'Back', ...request } })).body,
  };
  beforeAll(() => {
    for (const [action, step] of [
      ['create', 1],
      ['delete', -1],
      ['undelete', 1],
    ] as const)
      app.core.after(`voteModel.${action}`, async function (this: any, { res }: any) {
        const book = await this.model.book.query({
          where: { id: res.data.bookId },
          current: true,
          one: true,
        });
        await book.update({ pages: book.data.pages + step }, { allow: true });
      });
  });

  describe.each(['code', 'http'] as const)('by %s', (door) => {
    const undo = doors[door];

    it('goes field by field, with no transform twice, and can be undone', async () => {
      const book = await staff().model.book.create({
        title: 'A',
        slug: 'a',
        note: null,
        size: { w: 1, h: 1 },
      });
      const changeSetId = await inSet(() =>
        book.update({ title: 'B', slug: 'b', note: 'x', size: { w: 2 }, added: { a: 1 } }),
      );
      await edit(book, { pages: 7, size: { h: 9 }, added: { b: 1 } });
      const after = await latest(book);

      const preview = await undo({ changeSetId, preview: true, reason: undefined });
      expect(preview.changes[0].diff).toContainEqual({ op: 'replace', path: '/title', value: 'A' });
      expect(await latest(book)).toEqual(after);
      const set = await undo({ changeSetId });
      expect(set).toMatchObject({
        status: 'applied',
        reason: 'Back',
        conflicts: [],
        changes: [{ diff: preview.changes[0].diff }],
      });
      expect(await latest(book)).toEqual({
        title: 'A',
        slug: 'a!',
        note: null,
        size: { w: 1, h: 9 },
        pages: 7,
        added: { b: 1 },
      });
      await undo({ changeSetId: set.id });
      expect(await latest(book)).toEqual(after);
    });

    it('reports conflicts, writes nothing, and skips them if asked', async () => {
      const [book, second] = await staff().model.book.createMany([
        { title: 'A', pages: 1 },
        { title: 'A' },
      ]);
      const changeSetId = await inSet(() =>
        Promise.all([book.update({ title: 'B', pages: 2 }), second.update({ title: 'B' })]),
      );
      await edit(book, { title: 'C' });
      const conflicts = [{ model: 'book', originalId: book.id, path: '/title' }];
      expect(await undo({ changeSetId })).toMatchObject({ statusCode: 409, data: { conflicts } });
      expect(await undo({ changeSetId, preview: true })).toMatchObject({ conflicts });
      expect(await latest(second)).toEqual({ title: 'B' });
      expect(await undo({ changeSetId, skipConflicts: true })).toMatchObject({ conflicts });
      expect([await latest(book), await latest(second)]).toEqual([
        { title: 'C', pages: 1 },
        { title: 'A' },
      ]);
    });

    it('deletes what was created, unless others have edited or referenced it', async () => {
      const made: any[] = [];
      const changeSetId = await inSet(async () => {
        made.push(...(await staff().model.shelf.createMany([{}, {}])));
        made.push(
          ...(await staff().model.book.createMany([
            { title: 'On it', shelfOriginalId: made[0].id },
            { title: 'Edited' },
          ])),
        );
        await made[0].update({ later: true });
      });
      await other().model.book.create({ title: 'Theirs', shelfOriginalId: made[1].id });
      await edit(made[3], { pages: 1 });
      const { conflicts } = await undo({ changeSetId, skipConflicts: true });
      expect(conflicts.map(({ originalId, path }) => [originalId, path])).toEqual([
        [made[3].id, ''],
        [made[1].id, ''],
      ]);
      expect(
        await Promise.all(made.map(async (record) => (await record.current()).isDeleted)),
      ).toEqual([true, false, true, false]);
    });

    it('brings back a cascade with the edits before it', async () => {
      const shelf = await staff().model.shelf.create({});
      const book = await staff().model.book.create({ title: 'A', shelfOriginalId: shelf.id });
      const changeSetId = await inSet(async () => [
        await book.update({ title: 'B' }),
        await shelf.delete(),
      ]);
      const { id } = await undo({ changeSetId });
      expect(await book.current()).toMatchObject({ isDeleted: false, data: { title: 'A' } });
      expect((await undo({ changeSetId: id })).conflicts).toEqual([]);
      expect(await book.current()).toMatchObject({ isDeleted: true, data: { title: 'B' } });
    });

    it('turns a link into an unlink, and back', async () => {
      const [book, label] = [
        await staff().model.book.create({ title: 'A' }),
        await staff().model.label.create({}),
      ];
      const linked = async () => (await book.query({ relation: 'labels', all: true })).length;
      const { id } = await undo({ changeSetId: await inSet(() => book.link('labels', label)) });
      expect(await linked()).toBe(0);
      await undo({ changeSetId: id });
      expect(await linked()).toBe(1);
    });

    it('swaps unique values back, and calls a taken one a conflict', async () => {
      const [x, y, z] = ['x', 'y', 'z'].map((code) => code + door);
      const [a, b] = await staff().model.shelf.createMany([{ code: x }, { code: y }]);
      await undo({
        changeSetId: await inSet(async () => {
          const parked = await a.update({ code: z });
          await b.update({ code: x });
          await parked.update({ code: y });
        }),
      });
      expect([await latest(a), await latest(b)]).toEqual([{ code: x }, { code: y }]);

      const changeSetId = await inSet(() => a.update({ code: z, more: 1 }, { force: true }));
      await other().model.shelf.create({ code: x });
      expect((await undo({ changeSetId })).data.conflicts).toEqual([
        { model: 'shelf', originalId: a.id, path: '/code' },
      ]);
      await undo({ changeSetId, skipConflicts: true });
      expect(await latest(a)).toEqual({ code: z });
    });

    it('takes back one revision, or what one account did in a period, outside any set', async () => {
      const thief = app.ai.as({ ...STAFF, accountId: `thief ${door}` });
      const [book, victim] = await staff().model.book.createMany([{ title: 'A' }, { title: 'V' }]);
      const label = await staff().model.label.create({});
      const as = (record) =>
        thief.model.book.query({
          where: { id: record.id },
          current: true,
          one: true,
          required: true,
        });
      await (await as(book)).update({ before: true });
      const first = await (await as(book)).update({ title: 'B' });
      await edit(book, { pages: 3 });
      await (
        await as(book)
      ).updateMeta({ data: { title: 'C' }, accountId: thief.session.accountId });
      await (await as(book)).link('labels', label);
      await (await as(victim)).delete();
      const spam = await thief.model.book.create({ title: 'Spam' });
      expect(
        (await undo({ authorId: thief.session.accountId, from: first.updatedAt })).conflicts,
      ).toEqual([]);
      expect(await book.current({ with: 'labels' })).toMatchObject({
        accountId: book.accountId,
        data: { title: 'A', before: true, pages: 3 },
        related: { labels: [] },
      });
      expect([(await victim.current()).isDeleted, (await spam.current()).isDeleted]).toEqual([
        false,
        true,
      ]);
      await undo({ model: 'book', revisionId: first.parentId });
      expect(await latest(book)).toEqual({ title: 'A', pages: 3 });
    });

    it("previews as a conflict what another model's records, outside the selection, point at", async () => {
      const author = app.ai.as({ accountId: `narrow ${Math.random()}`, roles: ['staff'] });
      const shelf = await author.model.shelf.create({});
      await author.model.book.create({ title: 'A', shelfOriginalId: shelf.id });
      const selection = {
        authorId: shelf.authorId,
        from: shelf.updatedAt,
        model: 'shelf',
        preview: true,
      };
      expect((await undo(selection)).conflicts).toEqual([
        { model: 'shelf', originalId: shelf.id, path: '' },
      ]);
    });

    it('brings back no erased or redacted value', async () => {
      const book = await staff().model.book.create({ title: 'A', lender: 'Jo', note: 'Libel' });
      const changeSetId = await inSet(() =>
        book.update({ title: 'B', lender: 'Al', note: 'Fine' }),
      );
      await book.erase();
      await app.nest
        .get(ImmutableStorage)
        .redact({ model: 'book', id: book.id, fields: ['note'], reason: 'Court' });
      expect((await undo({ changeSetId })).skipped[0]).toMatchObject({
        path: '/note',
        why: 'redacted',
      });
      expect(await latest(book)).toEqual({ title: 'A', note: 'Fine' });
    });

    it('leaves a count that hooks keep where it was', async () => {
      const book = await staff().model.book.create({ title: 'A', pages: 0 });
      const { id } = await undo({
        changeSetId: await inSet(() => staff().model.vote.create({ bookId: book.id })),
      });
      expect((await latest(book)).pages).toBe(0);
      await undo({ changeSetId: id });
      expect((await latest(book)).pages).toBe(1);
    });

    it.each([
      {},
      { changeSetId: 'x' },
      { authorId: 'a' },
      { revisionId: 'a'.repeat(32) },
      { authorId: 'a', from: 'x' },
      { authorId: 'a', from: '2020-01-01', preview: 'yes' },
      { authorId: 'a', from: '2020-01-01', reason: '' },
      { authorId: 'a', from: '2020-01-01', skipConflict: true },
    ])('refuses %j', async (request) => expect((await undo(request)).statusCode).toBe(400));
  });

  it('leaves hidden and read-only fields to code, and says so', async () => {
    const book = await staff().model.book.create({ title: 'A', secret: 'old', rating: 1 });
    const ring = await staff().model.ring.create({
      title: 'A',
      keys: [{ name: 'k', token: 'old' }],
    });
    const changeSetId = await inSet(async () => {
      await book.update({ title: 'B', secret: 'new', rating: 2 });
      await ring.update({ title: 'B', keys: [{ name: 'k', token: 'new' }, { name: 'added' }] });
    });
    const answer = await doors.http({ changeSetId });
    expect(answer.skipped).toEqual([
      { model: 'ring', originalId: ring.id, why: 'hidden' },
      { model: 'book', originalId: book.id, path: '/rating', why: 'readOnly' },
      { model: 'book', originalId: book.id, why: 'hidden' },
    ]);
    expect(JSON.stringify(answer)).not.toMatch(/secret|token/);
    expect([await latest(book), await latest(ring)]).toEqual([
      { title: 'A', secret: 'new', rating: 2 },
      { title: 'A+', keys: [{ name: 'k', token: 'new' }] },
    ]);
    await doors.code({ changeSetId, skipConflicts: true });
    expect(await latest(book)).toEqual({ title: 'A', secret: 'old', rating: 1 });
  });

  it('answers alike whether or not a guess at a hidden value is right', async () => {
    const answers = async (guess: string) => {
      const book = await staff().model.book.create({ title: 'A', secret: 'right' });
      const ring = await staff().model.ring.create({
        title: 'A',
        keys: [{ name: 'k', token: 'right' }],
      });
      const guessed = [
        await book.update({ secret: guess }),
        await ring.update({ keys: [{ name: 'k', token: guess }] }),
      ];
      await guessed[1].update({ keys: [] });
      const requests = [
        ['book', book.id],
        ['book', guessed[0].id],
        ['ring', guessed[1].id],
      ];
      const previews = await Promise.all(
        requests.map(([model, revisionId]) => doors.http({ model, revisionId, preview: true })),
      );
      return JSON.stringify(previews).replace(/[0-9a-f]{32}/g, 'id');
    };
    expect(await answers('right')).toBe(await answers('wrong'));
  });

  it('needs the permission for each write, in a preview too', async () => {
    const book = await staff().model.book.create({ title: 'A' });
    const changeSetId = await inSet(() => book.update({ title: 'B' }));
    for (const preview of [true, false])
      expect((await doors.http({ changeSetId, preview }, 'bob')).statusCode).toBe(403);
    expect(
      (
        await failure(
          app.ai.as({ accountId: 'bob' }).changeSet.undo({ changeSetId, reason: 'Mine' }),
        )
      ).status,
    ).toBe(403);
    expect(await latest(book)).toEqual({ title: 'B' });
  });

  it('bounds what a request may undo', async () => {
    const changeSetId = await inSet(() =>
      staff().model.label.createMany(Array.from({ length: 21 }, () => ({}))),
    );
    expect((await doors.http({ changeSetId })).message).toMatch(/limit of 20 revisions/);
    expect((await doors.code({ changeSetId })).changes).toHaveLength(21);
  });
});
