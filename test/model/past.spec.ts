import { defineModel } from 'nestjs-immutable';
import { setTimeout as sleep } from 'node:timers/promises';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';
import { seeded } from '../support/seeded.js';

const spec = {
  name: 'item',
  columns: { kind: 'string', rank: 'int', size: 'int' },
  indexes: [{ columns: ['kind', 'rank'] }],
} as const;
const item = defineModel(spec);
const unindexed = defineModel({ ...spec, indexPast: false });

interface State {
  n: number;
  kind: string;
  rank?: number;
  size: number;
}

const FILTERS: [object, (state: State) => boolean][] = [
  [{}, () => true],
  [{ kind: 'common' }, ({ kind }) => kind === 'common'],
  [{ kind: 'rare' }, ({ kind }) => kind === 'rare'],
  [{ kind: 'common', size: 3 }, ({ kind, size }) => kind === 'common' && size === 3],
  [{ size: { gte: 1 } }, ({ size }) => size >= 1],
  [{ rank: null }, ({ rank }) => rank === undefined],
];
const ORDERS = [undefined, ['rank', 'asc'], ['rank', 'desc'], ['size', 'desc']] as const;

describe.each(DIALECTS)('pages of the past on %s', (dialect) => {
  const app = useApp(dialect, { models: [item] });
  /** What was live at each instant, in the order of creation. */
  const snapshots: [string, State[]][] = [];

  beforeAll(async () => {
    const { below } = seeded(20);
    const stateOf = (n: number): State => ({
      n,
      kind: below(40) === 0 ? 'rare' : 'common',
      ...(below(10) > 0 && { rank: below(below(2) ? 3 : 200) }),
      size: below(5),
    });
    const items = app.ai.system().model(item);
    const records: any[] = [];
    for (let round = 0; round < 3; round++) {
      const added = Array.from({ length: 400 }, (_, at) => stateOf(records.length + at));
      const changed = records.map((record, n) => {
        if (record.isDeleted || below(3) > 0) return record;
        return below(6) === 0 ? record.delete() : record.replace(stateOf(n));
      });
      records.splice(0, Infinity, ...(await Promise.all(changed)));
      records.push(...(await items.createMany(added)));
      await sleep(5);
      const live = records.filter(({ isDeleted }) => !isDeleted).map(({ data }) => data);
      snapshots.push([new Date().toISOString(), live]);
      await sleep(5);
    }
  });

  async function expectRightPages({ ai }): Promise<void> {
    const items = ai.system().model('item');
    for (const [asOf, states] of snapshots) {
      for (const [where, matches] of FILTERS) {
        for (const order of ORDERS) {
          const [key, direction] = order ?? ['n', 'asc'];
          const sign = direction === 'asc' ? 1 : -1;
          const wanted = states
            .filter(matches)
            .sort((a, b) => sign * ((a[key] ?? -1) - (b[key] ?? -1) || a.n - b.n));
          const query = { asOf, where, order, limit: 7, page: true };
          const first = await items.query(query);
          const second =
            first.next && (await items.query({ ...query, cursor: first.next, count: false }));
          const later = await items.query({ ...query, offset: 150, count: false });
          const found = [first, second, later].flatMap((page) => page?.records ?? []);
          expect({ query, length: first.length, found: found.map(({ data }) => data) }).toEqual({
            query,
            length: wanted.length,
            found: [...wanted.slice(0, 14), ...wanted.slice(150, 157)],
          });
        }
      }
    }
  }

  it('holds what was live then, in order, whichever way it is read', () => expectRightPages(app));

  it('is the same for an instance that does not use the indexes', async () => {
    const other = await startTestApp(app.database, { models: [unindexed] });
    try {
      const statements = await recordedSql(other.core, () => expectRightPages(other));
      expect(statements.filter((sql) => sql.includes('LEFT JOIN'))).toEqual([]);
    } finally {
      await other.close();
    }
  });

  it('answers where sync has not added the indexes', async () => {
    const first = await startTestApp(dialect, { models: [unindexed] });
    const second = await startTestApp(first.database, { models: [item], options: { sync: false } });
    try {
      const items = second.ai.system().model(item);
      const record = await items.create({ kind: 'rare', rank: 1 });
      await record.update({ rank: 2 });
      for (const order of ORDERS) {
        const query = {
          asOf: record.createTime,
          where: { kind: 'rare' },
          order,
          page: true,
        } as const;
        expect(await items.query(query)).toMatchObject({ length: 1, records: [{ id: record.id }] });
      }
    } finally {
      await second.close();
      await first.close();
    }
  });
});
