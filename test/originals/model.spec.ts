// What code written for immutable-core-model relies on.
import { Logger } from '@nestjs/common';
import { defineModel } from 'nestjs-immutable';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

describe.each(DIALECTS)('on %s', (dialect) => {
  const app = useApp(dialect, {
    models: [defineModel({ name: 'crate', columns: { size: 'int' } })],
  });
  const crates = () => app.ai.system().model.crate;
  const sizes = (records) => records.map(({ data }) => data.size);
  afterEach(() => jest.restoreAllMocks());

  it('answers a list of ids in its order, however it is asked', async () => {
    const [a, b, c] = await crates().createMany([{ size: 1 }, { size: 2 }, { size: 3 }]);
    const second = await b.update({ size: 20 });
    const third = await second.update({ size: 200 });
    const ids = [c.id, 'f'.repeat(32), second.id, a.id, b.id];
    const each = (query) =>
      crates()
        .query(query)
        .then((found) => found.each(({ data }, _n, list) => list.push(data.size), []));
    expect(sizes(await crates().select.by.id(ids))).toEqual([3, 20, 1, 2]);
    expect(sizes(await crates().select.current.by.id(ids))).toEqual([3, 200, 1]);
    expect(await each({ where: { id: ids } })).toEqual([3, 20, 1, 2]);
    expect(await each({ where: { id: { in: ids } }, current: true })).toEqual([3, 200, 1]);
    const asOf = second.createTime;
    expect(
      sizes(await crates().query({ where: { id: [third.id, c.id, a.id] }, asOf, all: true })),
    ).toEqual([20, 3, 1]);
    expect(sizes(await crates().select.current.order.by.size.by.id(ids))).toEqual([1, 3, 200]);
  });

  it('keeps that order across batches', async () => {
    const made = await crates().createMany(Array.from({ length: 520 }, (_, size) => ({ size })));
    const ids = made.map(({ id }) => id).reverse();
    const found: string[] = [];
    for await (const { id } of await crates().query({
      where: { id: ids, size: { lt: 10 } },
      current: true,
    }))
      found.push(id);
    expect(found).toEqual(ids.slice(-10));
  });

  it.each([
    ['duplicates', 'duplicate'],
    ['alow', 'allow'],
    ['responseIDOnly', 'responseIdOnly'],
    ['vaildate', 'validate'],
    ['createdTime', 'createTime'],
  ])('refuses the create option %s', async (name, meant) => {
    const message = `has no option "${name}". Did you mean "${meant}"?`;
    await expect(crates().createMeta({ data: {}, [name]: true })).rejects.toThrow(message);
    await expect(crates().createMany([{}], { [name]: true })).rejects.toThrow(message);
  });

  it('refuses near misses in updates and in resolve', async () => {
    const crate = await crates().create({});
    await expect(crate.updateMeta({ data: {}, forse: true })).rejects.toThrow(
      'Did you mean "force"',
    );
    await expect(crate.delete({ parentID: crate.id })).rejects.toThrow('Did you mean "parentId"');
    const resolving = (options) =>
      crates().query({ where: { id: crate.id }, one: true, resolve: { crateId: options } });
    await expect(resolving({ isOrginalId: true })).rejects.toThrow('Did you mean "isOriginalId"');
    await expect(resolving({ model_name: 'crate' })).rejects.toThrow('Did you mean "modelName"');
    expect((await resolving({ note: 1 })).id).toBe(crate.id);
  });

  it('hands other names to the hooks, and warns once of those that meant something there', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
    const seen: unknown[] = [];
    app.core.before('crateModel.update', ({ source, meta }) => void seen.push(source, meta));
    await (await crates().create({})).updateMeta({ data: {}, source: 'scan', meta: 1 });
    for (const id of ['a', 'b']) await crates().createMeta({ data: {}, id, size: 4 });
    expect(seen).toEqual(['scan', 1]);
    expect(warn.mock.calls.flat()).toEqual([
      'crateModel.create has no option "id": only hooks see it.',
      'crateModel.create has no option "size": only hooks see it. A value belongs in "data".',
    ]);
  });
});
