import fc from 'fast-check';
import { applyPatch } from 'fast-json-patch';
import { defineModel } from 'nestjs-immutable';
import { startTestApp, type TestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

// Random writes and queries, against a reference that is a plain array.

const thing = defineModel({
  name: 'thing',
  feed: true,
  columns: { run: 'int', word: 'string', rank: 'int', slug: 'string' },
  indexes: [{ columns: ['run', 'slug'], unique: true }],
});

const values = {
  word: fc.constantFrom('a', 'A', 'á', 'a ', 'b', '🦊', '～'),
  rank: fc.integer({ min: -1, max: 2 }),
  slug: fc.constantFrom('s', 't', 'u'),
};
const extra = fc.dictionary(
  fc.constantFrom('x', 'a/b', '~', ''),
  fc.oneof(fc.nat(2), fc.array(fc.nat(1), { maxLength: 2 }), fc.record({ y: fc.nat(1) })),
);
const data = fc.record({ ...values, extra }, { requiredKeys: [], noNullPrototype: true });
const patch = fc
  .tuple(data, fc.subarray(['word', 'rank', 'slug', 'extra']))
  .map(([set, unset]) => ({ ...Object.fromEntries(unset.map((key) => [key, null])), ...set }));
const write = fc.oneof(
  { weight: 3, arbitrary: fc.record({ op: fc.constant('create'), data }) },
  {
    weight: 4,
    arbitrary: fc.record({
      op: fc.constant('update'),
      data: patch,
      which: fc.nat(),
      stale: fc.nat(5),
    }),
  },
  { weight: 1, arbitrary: fc.record({ op: fc.constant('replace'), data, which: fc.nat() }) },
  {
    weight: 3,
    arbitrary: fc.record({ op: fc.constantFrom('delete', 'undelete', 'revert'), which: fc.nat() }),
  },
);
const condition = (value) => {
  const simple = fc.oneof(
    value,
    fc.constant(null),
    fc.array(value, { maxLength: 3 }),
    ...['gt', 'gte', 'lt', 'lte'].map((op) => fc.record({ [op]: value })),
  );
  return fc.oneof(simple, fc.record({ not: simple }));
};
const conditions = fc.record(
  { word: condition(values.word), rank: condition(values.rank) },
  { requiredKeys: [] },
);
const query = fc.record({
  where: fc.oneof(conditions, fc.record({ or: fc.array(conditions, { maxLength: 2 }) })),
  isDeleted: fc.constantFrom(false, false, true, null),
  order: fc.uniqueArray(fc.tuple(fc.constantFrom('word', 'rank'), fc.constantFrom('asc', 'desc')), {
    selector: ([column]) => column,
  }),
  size: fc.integer({ min: 1, max: 4 }),
});

const compare = (a = null, b = null) =>
  a === null || b === null
    ? Number(b === null) - Number(a === null)
    : typeof a === 'number'
      ? a - b
      : Buffer.compare(Buffer.from(a), Buffer.from(b));

function holds(value, test) {
  if (Array.isArray(test)) return test.includes(value);
  if (test === null || typeof test !== 'object') return (value ?? null) === test;
  if ('not' in test) return !holds(value, test.not);
  const [[op, bound]] = Object.entries(test) as any;
  const sign = compare(value, bound);
  return value !== undefined && { gt: sign > 0, gte: sign >= 0, lt: sign < 0, lte: sign <= 0 }[op];
}

const matches = (fields, where) =>
  Object.entries(where).every(([key, test]: any) =>
    key === 'or' ? test.some((part) => matches(fields, part)) : holds(fields[key], test),
  );

function patched(target, changes) {
  if (changes === null || typeof changes !== 'object' || Array.isArray(changes)) return changes;
  const result =
    target && typeof target === 'object' && !Array.isArray(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) delete result[key];
    else result[key] = patched(result[key], value);
  }
  return result;
}

function expectedIds(chains, { where, isDeleted, order }) {
  const direction = (word) => (word === 'desc' ? -1 : 1);
  return chains
    .map((chain, age) => ({ record: chain.at(-1), age }))
    .filter(
      ({ record }) =>
        (isDeleted === null || record.isDeleted === isDeleted) && matches(record.data, where),
    )
    .sort(
      (a, b) =>
        order
          .map(
            ([column, word]) =>
              compare(a.record.data[column], b.record.data[column]) * direction(word),
          )
          .find(Boolean) ?? (a.age - b.age) * direction(order.at(-1)?.[1]),
    )
    .map(({ record }) => record.id);
}

async function pagedIds(model, run, { where, isDeleted, order, size }, asOf?) {
  const ids: string[] = [];
  let cursor;
  do {
    const page = await model.query({
      where: { ...where, run, isDeleted },
      order,
      limit: size,
      cursor,
      asOf,
      page: true,
    });
    ids.push(...page.records.map(({ id }) => id));
    cursor = page.next;
  } while (cursor);
  return ids;
}

/** Carries out one write, and checks that it ends as the reference says. */
async function perform(model, chains, run, { op, data: given, which, stale }: any) {
  const chain = op === 'create' ? [] : chains[which % chains.length];
  if (!chain) return;
  const latest = chain.at(-1);
  const subject = op === 'revert' || stale === 0 ? chain[0] : latest;
  const full = { ...given, run };
  const next =
    {
      create: () => full,
      replace: () => full,
      update: () => patched(latest.data, given),
      revert: () => subject.data,
    }[op]?.() ?? latest.data;
  const taken =
    op !== 'delete' &&
    next.slug &&
    chains.some(
      (other) => other !== chain && !other.at(-1).isDeleted && other.at(-1).data.slug === next.slug,
    );
  const changesState = op === 'delete' || op === 'undelete';
  let status = taken ? 409 : undefined;
  if (changesState && latest.isDeleted === (op === 'delete')) status = 409;
  if (!changesState && latest?.isDeleted) status = 404;
  if (op === 'update' && subject !== latest) status = 409;

  const argument = op === 'update' ? given : op === 'replace' ? full : undefined;
  const outcome = await (op === 'create' ? model.create(full) : subject[op](argument)).catch(
    (error) => error,
  );
  expect(outcome.status).toBe(status);
  if (status) return;
  expect([outcome.data, outcome.isDeleted]).toEqual([
    JSON.parse(JSON.stringify(next)),
    op === 'delete',
  ]);
  expect(
    applyPatch(JSON.parse(JSON.stringify(latest?.data ?? {})), await outcome.diff(), true)
      .newDocument,
  ).toEqual(outcome.data);
  if (op === 'create') chains.push(chain);
  chain.push(outcome);
  return outcome;
}

describe.each(DIALECTS)('a model on %s', (dialect) => {
  let app: TestApp;
  beforeAll(async () => (app = await startTestApp(dialect, { models: [thing] })));
  afterAll(() => app.close());

  it('agrees with the reference, now and as of every past instant', async () => {
    const model = app.ai.system().model(thing);
    let run = 0;
    const steps = fc.array(fc.tuple(write, query), { minLength: 15, maxLength: 30 });
    await fc.assert(
      fc.asyncProperty(steps, async (sequence) => {
        const [chains, past] = [[] as any[], [] as any[]];
        run++;
        for (const [change, asked] of sequence) {
          const written = await perform(model, chains, run, change);
          const ids = expectedIds(chains, asked);
          expect(await pagedIds(model, run, asked)).toEqual(ids);
          if (written) past.push([written.createTime, asked, ids]);
        }
        for (const [time, asked, ids] of past)
          expect(await pagedIds(model, run, asked, time)).toEqual(ids);
      }),
      { seed: 20261220, numRuns: 25, endOnFailure: true },
    );
  }, 180_000);

  it("gives a feed's consumer a copy that equals the model", async () => {
    const model = app.ai.as({}).model(thing);
    const { id: lastId } = await app.ai.system().model(thing).create({});
    const copy = new Map();
    for await (const { id, originalId, isDeleted, record } of model.changes()) {
      if (isDeleted) copy.delete(originalId);
      else copy.set(originalId, record!.data);
      if (id === lastId) break;
    }
    const records = await model.select.all;
    expect(records.length).toBeGreaterThan(50);
    expect(copy).toEqual(
      new Map(records.map(({ originalId, data: fields }) => [originalId, fields])),
    );
  });

  it('rebuilds the current table exactly', async () => {
    const model = app.ai.system().model(thing);
    const dump = () => app.database.sql('SELECT * FROM imm_current_thing ORDER BY _ordinal');
    const before = await dump();
    await app.database.sql("UPDATE imm_current_thing SET word = 'wrong' WHERE run % 3 = 0");
    await app.database.sql('UPDATE imm_current_thing SET _id = _ordinal WHERE run % 3 = 1');
    await app.database.sql('DELETE FROM imm_current_thing WHERE run % 3 = 2');
    await model.rebuild();
    expect(await dump()).toEqual(before);
    expect(await model.verify()).toMatchObject({ problems: [] });
  });
});
