const email = 'ann@example.com';
const existing = async (app, model, extra) =>
  (await app.must(`POST /${model}`, { label: 'old', ...extra })).id;

/**
 * Each kind of write. `prepare` gives its request and body, and `adds` the rows that it adds to
 * each table. One that is `inTransaction` runs the app's code, so the framework never repeats it.
 */
export const WRITES = {
  'a create': {
    prepare: async () => ['POST /note', { label: 'new' }],
    adds: { note: 1, imm_current_note: 1 },
  },
  'an update': {
    prepare: async (app) => [`PATCH /note/${await existing(app, 'note')}`, { label: 'new' }],
    adds: { note: 1 },
  },
  'a forced update': {
    prepare: async (app) => [
      `PATCH /note/${await existing(app, 'note')}?current`,
      { label: 'new' },
    ],
    adds: { note: 1 },
  },
  'a create with feed, search and personal fields': {
    prepare: async () => ['POST /profile', { label: 'new', email }],
    adds: {
      profile: 1,
      imm_current_profile: 1,
      imm_feed_profile: 1,
      imm_search_profile: 1,
      imm_key: 1,
    },
  },
  'an update with feed, search and personal fields': {
    prepare: async (app) => [
      `PATCH /profile/${await existing(app, 'profile', { email })}`,
      { label: 'new', email: 'bob@example.com' },
    ],
    adds: { profile: 1, imm_feed_profile: 1 },
  },
  'a shared commit': {
    prepare: async (app) => [
      'POST /together',
      { label: 'new', noteId: await existing(app, 'note') },
    ],
    adds: {
      note: 3,
      imm_current_note: 2,
      profile: 1,
      imm_current_profile: 1,
      imm_feed_profile: 1,
      imm_search_profile: 1,
      imm_key: 1,
    },
    shared: true,
  },
  'ai.transaction': {
    prepare: async () => ['POST /transaction', { label: 'new' }],
    adds: {
      note: 2,
      imm_current_note: 1,
      profile: 1,
      imm_current_profile: 1,
      imm_feed_profile: 1,
      imm_search_profile: 1,
      imm_key: 1,
    },
    inTransaction: true,
  },
};
