import { defineModel } from 'nestjs-immutable';
import { createConnection } from 'mysql2/promise';
import { useRestrictedApp } from '../support/restricted-account.js';
import { describeOnMariaDb } from '../support/databases.js';

const note = defineModel({
  name: 'note',
  feed: true,
  searchable: ['text'],
  personal: ['phone'],
  accessControlRules: ['erase:own:1'],
});

describeOnMariaDb('a production account', () => {
  const app = useRestrictedApp({ routes: [note] });

  it.each([
    'UPDATE note SET d = 1',
    'DELETE FROM note',
    'CREATE TABLE other (n int)',
    'DROP TABLE imm_current_note',
  ])('cannot %s', async (statement) => {
    const connection = await createConnection(app.database.url);
    await expect(connection.query(statement).finally(() => connection.end())).rejects.toThrow(
      'denied',
    );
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
