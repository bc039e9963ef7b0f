import { defineModel } from 'nestjs-immutable';
import { startTestApp, type TestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const note = defineModel({ name: 'note', compression: false, columns: { rank: 'int' } });

describe.each(DIALECTS)('verification on %s', (dialect) => {
  let app: TestApp;
  let ids: string[];
  const notes = () => app.ai.system().model(note);
  const tamper = (statement, ...params) => app.database.sql(statement, params);
  const found = async (options?) =>
    (await notes().verify(options)).problems.map(({ kind, id }) => `${kind} ${ids.indexOf(id!)}`);

  // Rows 1 to 3 are one record's revisions, and row 4 is another record.
  beforeEach(async () => {
    app = await startTestApp(dialect, { models: [note] });
    const first = await notes().create({ rank: 1 });
    const second = await first.update({ rank: 2 });
    ids = [first, second, await second.update({ rank: 3 }), await notes().create({ rank: 4 })].map(
      ({ id }) => id,
    );
  });
  afterEach(() => app.close());

  it.each([0, 1, 2])('names revision %i when its data was changed', async (index) => {
    await tamper(
      'UPDATE note SET noteData = ? WHERE n = ?',
      Buffer.from(`{"rank":${index + 1},"x":1}`),
      index + 1,
    );
    expect(await found()).toEqual([`hash ${index}`]);
  });

  it.each([
    ['UPDATE note SET noteAuthorId = NULL WHERE n = 2', ['hash 1']],
    ['UPDATE note SET d = TRUE WHERE n = 1', ['hash 0']],
    ['UPDATE note SET c = 1 WHERE n = 4', ['hash 3']],
    ['UPDATE note SET `rank` = 9 WHERE n = 1', ['columns 0']],
    ['UPDATE imm_current_note SET `rank` = 9 WHERE `rank` = 3', ['current 2']],
    ['UPDATE imm_current_note SET _live = NULL WHERE `rank` = 4', ['current 3']],
    ['DELETE FROM note WHERE n = 2', ['current 0', 'chain 2']],
    ['DELETE FROM note WHERE n = 3', ['current 1', 'current 2']],
    ['DELETE FROM note WHERE n = 4', ['current 3']],
  ])('notices %s', async (statement, problems) => {
    await tamper(statement);
    expect(await found()).toEqual(problems);
  });

  it.each([3, 4])('needs a checkpoint to notice row %i removed and covered up', async (n) => {
    const checkpoint = JSON.parse(JSON.stringify(await notes().checkpoint()));
    await notes().create({ rank: 5 });
    expect(await notes().verify({ checkpoint })).toMatchObject({ valid: true, revisions: 5 });
    await tamper('DELETE FROM note WHERE n = ?', n);
    await notes().rebuild();
    expect([await found(), await found({ checkpoint })]).toEqual([[], ['checkpoint -1']]);
  });

  if (dialect !== 'sqlite') {
    it('raises no alarm over a transaction that commits after the checkpoint', async () => {
      let commit, written;
      const slow = app.ai.system().transaction(async () => {
        await notes().create({ rank: 5 });
        await new Promise((resolve) => ((commit = resolve), written()));
      });
      await new Promise((resolve) => (written = resolve));
      await notes().create({ rank: 6 });
      const checkpoint = await notes().checkpoint();
      commit();
      await slow;
      expect(checkpoint).toMatchObject({ revisions: 5, gaps: [[5, 5]] });
      expect(await notes().verify({ checkpoint })).toMatchObject({ valid: true, revisions: 6 });
    });
  }
});
