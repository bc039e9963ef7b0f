import { defineModel, ImmutableStorage } from 'nestjs-immutable';
import { randomBytes } from 'node:crypto';
import { useCleanup } from '../support/cleanup.js';
import { DIALECTS, tablesOf, type TestDatabase } from '../support/databases.js';

// What survives a copy is tested with the stored fixtures, in test/storage-format.
const note = defineModel({ name: 'note', feed: true, searchable: ['text'], personal: ['phone'] });
const tag = defineModel({ name: 'tag', binaryIds: false, columns: { ref: 'id' } });
const open = useCleanup();

async function start(database: TestDatabase, models: any[] = [note], options = {}) {
  const app = await open.app(database, { models, options });
  const copy = (target: TestDatabase, progress?) =>
    app.nest.get(ImmutableStorage).copyTo(target.url, progress);
  return { ai: app.ai.system(), notes: app.ai.system().model(note), copy };
}

describe.each(DIALECTS)('a copy into %s', (dialect) => {
  let source: Awaited<ReturnType<typeof start>>;
  let [from, target] = [] as TestDatabase[];
  beforeEach(async () => {
    [from, target] = [
      await open.database(DIALECTS.at(DIALECTS.indexOf(dialect) - 1)!),
      await open.database(dialect),
    ];
    source = await start(from);
    await source.notes.create({ text: 'first', phone: '555' });
  });

  it('keeps positions with their gaps, and takes more than a packet holds', async () => {
    await source.ai
      .transaction(() => source.notes.create({}).then(() => JSON.parse('')))
      .catch(() => undefined);
    for (let count = 0; count < 24; count++)
      await source.notes.create({ blob: randomBytes(600_000).toString('base64') });
    const checkpoint = await source.notes.checkpoint();
    expect((await source.copy(target)).models).toEqual([
      { name: 'note', revisions: 25, missed: 0 },
    ]);
    const { notes } = await start(target, [note], { sync: false });
    expect(await notes.checkpoint()).toEqual(checkpoint);
    await notes.create({});
    expect(await notes.verify({ checkpoint })).toMatchObject({ valid: true, revisions: 26 });
  });

  it('refuses a target that is in use, and leaves it as it is', async () => {
    await target.sql('CREATE TABLE note (text varchar(10))');
    await target.sql("INSERT INTO note VALUES ('mine')");
    await expect(source.copy(target)).rejects.toThrow(
      'The target is not empty: its table note has rows',
    );
    expect(await tablesOf(target)).toEqual(['note']);
    await target.sql('DROP TABLE note');
    await start(target, [tag]);
    await expect(source.copy(target)).rejects.toThrow('it has the model tag');
    await expect(source.copy(from)).rejects.toThrow('not empty');
  });

  it('keeps apps off an interrupted copy, and starts it anew', async () => {
    await expect(
      source.copy(target, (stage) => stage === 'imm_key' && JSON.parse('')),
    ).rejects.toThrow('JSON');
    await expect(start(target)).rejects.toThrow('holds an unfinished copy');
    await source.copy(target);
    const { notes } = await start(target);
    expect(
      (await notes.query({ search: 'first', all: true })).map(({ data }) => data.phone),
    ).toEqual(['555']);
  });

  it('is of one instant, and says what it has missed', async () => {
    const other = await start(from);
    let writing: Promise<unknown> | undefined;
    const { models } = await source.copy(
      target,
      () => (writing ??= other.notes.create({ phone: '556' })),
    );
    expect(models).toEqual([{ name: 'note', revisions: 1, missed: 1 }]);
    expect(await (await start(target)).notes.verify()).toMatchObject({ valid: true, revisions: 1 });
  });

  it('joins the databases of a map, and names what the app no longer declares', async () => {
    const second = await open.database('sqlite');
    const dropped = [
      defineModel({ name: 'old' }),
      defineModel({
        name: 'tag',
        feed: true,
        binaryIds: false,
        columns: { ref: 'id', gone: 'int' },
      }),
    ];
    const { id } = await (
      await start(second, dropped)
    ).ai
      .model('tag')
      .create({ ref: 'AB'.repeat(16) });
    const both = await start(from, [note, tag], {
      database: { default: from.url, tag: second.url },
    });
    expect((await both.copy(target)).leftBehind).toEqual([
      'the model old',
      'the column tag.gone',
      'the feed of tag',
    ]);
    const { ai, notes } = await start(target, [note, tag], { sync: false });
    expect([
      (await notes.query()).length,
      (await ai.model(tag).select.required.by.ref('ab'.repeat(16))).id,
    ]).toEqual([1, id]);
  });
});
