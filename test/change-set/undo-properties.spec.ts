// Random sets on random records. What to expect comes from snapshots, not from a second undo.
import { DIALECTS } from '../support/databases.js';
import { seeded } from '../support/seeded.js';
import { STAFF, useLibrary } from './setup.js';

const VALUES = [
  1,
  2,
  'a',
  '',
  false,
  null,
  [],
  [1, null],
  [{ a: 1 }],
  {},
  { x: 1 },
  { x: null },
  { x: { y: 2 }, 'a/b': 3 },
];
const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 12) }, (_, index) => index + 1);

describe.each(DIALECTS)('undoing a random set on %s', (dialect) => {
  const app = useLibrary(dialect, { maxUndo: 1000 });

  it.each(SEEDS)(
    'restores the earlier data, then the later, and keeps edits in between (seed %i)',
    async (seed) => {
      const { below, pick } = seeded(seed * 7919);
      const { model, changeSet } = app.ai.as({ ...STAFF, accountId: `author ${seed}` });
      const fields = () =>
        Object.fromEntries(
          ['p', 'q', 'lender'].filter(() => below(2)).map((key) => [key, pick(VALUES)]),
        );
      const labels = await model.label.createMany([{}, {}]);
      const shelves = await model.shelf.createMany([{}, {}]);
      const books: any[] = [];
      const shelfId = async () => {
        const shelf = await pick(shelves).current();
        return shelf.isDeleted || below(3) === 0 ? undefined : shelf.originalId;
      };
      const create = async () =>
        books.push(
          await model.book.create({ title: 'T', ...fields(), shelfOriginalId: await shelfId() }),
        );
      const wasDeleted = new Set();
      const step = async () => {
        const kind = below(9);
        if (kind === 0) return create();
        const record = await pick(kind === 1 ? shelves : books).current();
        if (record.isDeleted)
          return record
            .undelete()
            .catch((error) => expect(error.message).toMatch(/existing shelf/));
        // Going back through a parent that is deleted before and after the set is a conflict.
        if (kind === 1 && wasDeleted.has(record.originalId)) return;
        if (kind <= 2) return record.delete();
        if (kind === 3)
          return record.replace({ title: 'R', ...fields(), shelfOriginalId: await shelfId() });
        // A client can change no link of a record that is deleted before and after the set.
        return kind <= 5 && !wasDeleted.has(record.originalId)
          ? record[pick(['link', 'unlink'])]('labels', pick(labels))
          : record.update(fields());
      };
      /** Of live records. */
      const snapshot = async () => {
        const state = {};
        for (const record of [...shelves, ...books]) {
          const now = await record.current(books.includes(record) ? { with: 'labels' } : {});
          if (!now.isDeleted)
            state[record.id] = {
              data: now.data,
              labels: now.related?.labels.map(({ originalId }) => originalId).sort(),
            };
        }
        return state;
      };

      for (let n = 0; n < 4; n++) await create();
      for (let n = 0; n < 6; n++) await step();
      const earlier = await snapshot();
      for (const { id } of [...shelves, ...books]) if (!earlier[id]) wasDeleted.add(id);
      await changeSet.run({ reason: 'Random' }, async () => {
        await labels[0].update({ seed });
        for (let n = 0; n < 12; n++) await step();
      });
      const later = await snapshot();
      const editBetween = async (key: string) => {
        for (const book of books.filter(({ id }) => earlier[id] && later[id] && below(2))) {
          await book.update({ [key]: seed }, { force: true });
          for (const state of [earlier, later])
            state[book.id].data = { ...state[book.id].data, [key]: seed };
        }
      };
      const undo = async (changeSetId: string) => {
        const request = { changeSetId, reason: 'Back' };
        const set =
          seed % 2
            ? await changeSet.undo(request)
            : (await app.call('POST /change-set/undo', { as: STAFF, body: request })).body;
        expect(set).toMatchObject({ conflicts: [] });
        return set.id;
      };

      await editBetween('first');
      const undone = await undo((await labels[0].current()).changeSetId!);
      expect(await snapshot()).toEqual(earlier);
      await editBetween('second');
      await undo(undone);
      expect(await snapshot()).toEqual(later);
    },
  );

  it('leaves every model valid', async () => {
    for (const name of ['book', 'shelf', 'bookLabel', 'immChangeSet'])
      expect(await app.ai.system().model[name].verify()).toMatchObject({ valid: true });
  });
});
