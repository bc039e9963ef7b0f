import { defineModel } from 'nestjs-immutable';
import { useRestrictedApp } from '../support/restricted-account.js';
import { describeOnServers } from '../support/databases.js';

const note = defineModel({
  name: 'note',
  feed: true,
  searchable: ['text'],
  personal: ['phone'],
  accessControlRules: ['erase:own:1'],
});

describeOnServers('a production account on %s', (dialect) => {
  const app = useRestrictedApp(dialect, { routes: [note] });

  it.each([
    'UPDATE note SET d = TRUE',
    'DELETE FROM note',
    'TRUNCATE note',
    'CREATE TABLE other (n int)',
    'DROP TABLE imm_current_note',
  ])('cannot %s', async (statement) => {
    const attempt = app.ai.system().transaction((manager) => manager.query(statement));
    await expect(attempt).rejects.toThrow(/denied|must be owner/);
  });

  it('can use the feed, search, idempotency, erasure, verification and rebuilding', async () => {
    const { body } = await app.call('POST /note', {
      as: 'ann',
      body: { text: 'word', phone: '555' },
      headers: { 'idempotency-key': 'k' },
    });
    await app.call(`POST /note/${body.id}/erase`, { as: 'ann' });
    await app.ai.model(note).rebuild();
    expect((await app.call('GET /note?search=word')).body.records[0].data).toEqual({
      text: 'word',
    });
    expect((await app.call('GET /note/changes')).body.changes).toHaveLength(2);
    expect(await app.ai.model(note).verify()).toMatchObject({ valid: true, revisions: 2 });
  });
});
