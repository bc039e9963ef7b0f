import assert from 'node:assert/strict';

const MODELS = ['counter', 'note', 'profile'];

const hex = (id) => id.toString('hex');

export async function assertPresent(database, acknowledged) {
  assert.ok(acknowledged.length > 0, 'no write was acknowledged');
  const everyId = MODELS.map((model) => `SELECT ${model}Id AS id FROM ${model}`).join(' UNION ');
  const stored = new Set((await database.sql(everyId)).map(({ id }) => hex(id)));
  const lost = acknowledged.filter((id) => !stored.has(id));
  assert.deepEqual(lost, [], 'acknowledged writes are missing');
}

export async function assertOneLatest(database, model) {
  const forked = await database.sql(
    `SELECT r.${model}OriginalId AS id FROM ${model} r
     LEFT JOIN ${model} child ON child.${model}ParentId = r.${model}Id
     WHERE child.n IS NULL GROUP BY r.${model}OriginalId HAVING COUNT(*) > 1`,
  );
  assert.deepEqual(forked, [], `a ${model} has two latest revisions`);
}

/** Empties the table first, so that a rebuild which does nothing cannot pass. */
export async function assertEqualsRebuild(app, database, model) {
  const table = `imm_current_${model}`;
  const rows = () => database.sql(`SELECT * FROM ${table} ORDER BY _originalId`);
  const before = await rows();
  await database.sql(`DELETE FROM ${table}`);
  await app.maintain(model, 'rebuild');
  assert.deepEqual(before, await rows(), `${table} differs from a rebuild`);
}

/** A profile's feed entry, search row and key belong to the same write as its revision. */
async function assertWholeProfiles(database) {
  const [counts] = await database.sql(
    `SELECT COUNT(*) AS revisions, COUNT(DISTINCT profileOriginalId) AS records,
       (SELECT COUNT(*) FROM imm_feed_profile) AS feed,
       (SELECT COUNT(*) FROM imm_search_profile) AS search,
       (SELECT COUNT(*) FROM imm_key WHERE owner NOT IN (SELECT profileId FROM profile)) AS stray
     FROM profile`,
  );
  assert.deepEqual(counts, { ...counts, feed: counts.revisions, search: counts.records, stray: 0 });
}

/** What has to hold after every scenario. Call it once no write is under way. */
export async function assertInvariants(app, database, acknowledged) {
  await assertPresent(database, acknowledged);
  await assertWholeProfiles(database);
  for (const model of MODELS) {
    await assertOneLatest(database, model);
    assert.deepEqual((await app.maintain(model, 'verify')).problems, []);
    await assertEqualsRebuild(app, database, model);
  }
}
