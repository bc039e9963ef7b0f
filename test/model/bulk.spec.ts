import { ConflictError, defineModel, ImmutableCore } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { recordedSql } from '../support/recorded-sql.js';

const part = defineModel({
  name: 'part',
  properties: { size: { type: 'integer' } },
  columns: { code: { type: 'string', unique: true }, lot: 'string' },
  feed: true,
  searchable: ['code'],
});
const counted = defineModel({ name: 'counted' });

const rowsOf = (lot: string, length = 250) =>
  Array.from({ length }, (_, size) => ({ lot, code: `${lot}x${size}`, size }));

describe.each(DIALECTS)('writing many records on %s', (dialect) => {
  const app = useApp(dialect, {
    routes: [part, counted],
    options: { accessRules: [['all', 'model:1']] },
    configure(nest) {
      const core = nest.get(ImmutableCore);
      const count = async ({ data }) => {
        const page = await core.runtime.ai.model(counted).query({ page: true, limit: 1 });
        return { data: { ...data, earlier: page.length } };
      };
      core.before('countedModel.create', core.module('tally', { count }).count);
    },
  });
  const parts = () => app.ai.system().model(part);
  const sizesIn = async (lot: string) =>
    (await parts().query({ where: { lot }, all: true })).map(({ data }) => data.size);

  it('sends them in batches, and keeps their order, feed and search', async () => {
    const statements = await recordedSql(app.core, () => parts().createMany(rowsOf('a')));
    expect(statements.filter((sql) => sql.startsWith('INSERT INTO `part`'))).toHaveLength(3);
    expect(await sizesIn('a')).toEqual(rowsOf('a').map(({ size }) => size));
    expect(await parts().query({ search: 'ax249', all: true })).toHaveLength(1);
    expect((await app.call('GET /part/changes?limit=1000')).body.changes).toHaveLength(250);
    expect((await parts().verify()).problems).toEqual([]);
  });

  it.each([1, 99, 100, 249])('writes none when record %i has a taken value', async (at) => {
    const rows = rowsOf('b');
    rows[at].code = rows[0].code;
    await expect(parts().createMany(rows)).rejects.toThrow(ConflictError);
    expect(await sizesIn('b')).toEqual([]);
  });

  it('names every invalid record', async () => {
    const body = rowsOf('c').map((row) => (row.size % 120 === 7 ? { ...row, size: 0.5 } : row));
    const { status, body: reply } = await app.call('POST /part', { as: 'ann', body });
    expect([status, reply.data.errors.map(({ path }) => path)]).toEqual([
      400,
      ['7.size', '127.size', '247.size'],
    ]);
    expect(await sizesIn('c')).toEqual([]);
  });

  it('leaves the rest of a transaction alone when they fail', async () => {
    await app.ai.system().transaction(async () => {
      await parts().create({ lot: 'd', code: 'dx130', size: -1 });
      await expect(parts().createMany(rowsOf('d'))).rejects.toThrow(ConflictError);
      await parts().create({ lot: 'd', size: -2 });
    });
    expect(await sizesIn('d')).toEqual([-1, -2]);
  });

  it('names the row of an import that the database refuses', async () => {
    await parts().create({ code: 'ex140' });
    await expect(parts().import(rowsOf('e'))).rejects.toThrow('row 140: ');
  });

  it('lets a hook read the records before its own', async () => {
    const records = await app.ai.system().model(counted).createMany([{}, {}, {}]);
    expect(records.map(({ data }) => data.earlier)).toEqual([0, 1, 2]);
  });
});
