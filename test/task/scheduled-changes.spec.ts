import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Ajv } from 'ajv';
import { defineModel, type ImmutableRecord, type ScheduledChange } from 'nestjs-immutable';
import { ImmutableTasks, ScheduledChanges } from 'nestjs-immutable/task';
import { setTimeout as sleep } from 'node:timers/promises';
import { useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { EXPIRED_CLAIM, Gate, tamper, until, withTasks } from './support.js';

const Notice = defineModel({
  name: 'notice',
  properties: { title: { type: 'string' }, rank: { type: 'integer' } },
  required: ['title'],
  columns: { slug: { type: 'string', unique: true } },
  personal: ['phone'],
  hidden: ['memo', 'pin'],
  transform: { pin: (pin) => `hashed ${pin}`, shout: (text) => `${text}!` },
  accessControlRules: ['erase:own:1', ['editor', 'update:any:1']],
});
const FAR = '2999-01-01T00:00:00Z';

describe.each(DIALECTS)('scheduled changes on %s', (dialect) => {
  let rolesNow: string[] = [];
  const app = useApp(
    dialect,
    withTasks({ refreshSession: () => ({ roles: rolesNow }) }, { routes: [Notice] }),
  );
  const as = 'ann';
  const ann = () => app.ai.as({ accountId: as });
  const create = (data = {}) =>
    ann()
      .model(Notice)
      .create({ title: 'Open', ...data });
  const changes = <T>(use: (service: ScheduledChanges) => T) =>
    app.ai.system().run(() => use(app.nest.get(ScheduledChanges)));
  const outcome = ({ id }: ScheduledChange) =>
    until(async () => {
      const change = await changes((service) => service.get(id));
      return ['pending', 'running'].includes(change.status) ? undefined : change;
    });
  /** Brings the time forward, and waits for the outcome. */
  const arrive = async (change: ScheduledChange) => {
    await tamper(app, change.id, { nextRunTime: new Date() });
    return outcome(change);
  };
  const revisions = async (record: ImmutableRecord) => (await record.history({ all: true })).length;

  it('applies the patch at its time, as its creator', async () => {
    const notice = await create();
    const change = await notice.schedule({ shout: 'now' }, new Date(Date.now() + 200));
    expect((await outcome(change)).status).toBe('succeeded');
    const latest = await notice.current();
    expect(latest).toMatchObject({ authorId: notice.accountId, data: { shout: 'now!' } });
    expect(latest.createTime >= change.at).toBe(true);
  });

  it('answers 202, and applies to the then-latest revision', async () => {
    const notice = await create({ old: 1 });
    const body = { rank: 2, old: null };
    const answer = await app.call(`PATCH /notice/${notice.id}?at=${FAR}`, { as, body });
    expect([answer.status, answer.body]).toEqual([
      202,
      {
        id: expect.stringMatching(/^[0-9a-f]{32}$/),
        at: '2999-01-01 00:00:00.000000',
        model: 'notice',
        recordId: notice.id,
        accountId: notice.accountId,
        status: 'pending',
        patch: body,
        personal: [],
      },
    ]);
    await notice.update({ title: 'Edited' });
    await arrive(answer.body);
    expect((await notice.current()).data).toEqual({ title: 'Edited', rank: 2 });
  });

  it.each<[string, object, string, number]>([
    [FAR, { rank: 'high' }, as, 400],
    [FAR, { title: null }, as, 400],
    ['tomorrow', { rank: 1 }, as, 400],
    ['2999-02-30', { rank: 1 }, as, 400],
    [FAR, { pin: '1234' }, as, 400],
    [FAR, { rank: 1 }, 'bob', 403],
  ])('refuses at=%s %j from %s', async (at, body, who, status) => {
    const { id } = await create();
    expect((await app.call(`PATCH /notice/${id}?at=${at}`, { as: who, body })).status).toBe(status);
    expect((await changes((service) => service.list({ recordId: id }))).records).toEqual([]);
  });

  it('validates again when applying, and can be retried', async () => {
    const notice = await create();
    const change = await notice.schedule({ slug: 'taken' }, FAR);
    const rival = await create({ slug: 'taken' });
    expect(await arrive(change)).toMatchObject({
      status: 'failed',
      error: expect.stringMatching(/slug/),
    });
    await rival.delete();
    await changes((service) => service.retry(change.id));
    expect((await outcome(change)).error).toBeUndefined();
    expect((await notice.current()).data.slug).toBe('taken');
  });

  it('fails when the record is deleted, or the creator has lost the role', async () => {
    const [gone, kept] = [await create(), await create()];
    const orphan = await gone.schedule({ rank: 1 }, FAR);
    await gone.delete();
    expect((await arrive(orphan)).error).toBe('No such notice');

    const editor = { as: { accountId: 'eve', roles: ['editor'] }, body: { rank: 1 } };
    const { body: change } = await app.call(`PATCH /notice/${kept.id}?at=${FAR}`, editor);
    expect([(await arrive(change)).error, await revisions(kept)]).toEqual(['Access denied', 1]);
    rolesNow = ['editor'];
    await changes((service) => service.retry(change.id));
    expect((await outcome(change)).status).toBe('succeeded');
    rolesNow = [];
  });

  it.each([
    ['a crash', EXPIRED_CLAIM],
    ['a late runner, which asks no check', { status: 'pending', nextRunTime: new Date() }],
  ])('applies once despite %s', async (_case, state) => {
    const notice = await create();
    const change = await notice.schedule({ rank: 1 }, FAR);
    await arrive(change);
    await (await notice.current()).update({ rank: 2 });
    await tamper(app, change.id, { ...state, progress: [{ status: 'waiting', reversals: 0 }] });
    expect((await outcome(change)).status).toBe('succeeded');
    expect([(await notice.current()).data.rank, await revisions(notice)]).toEqual([2, 3]);
  });

  it('shows no hidden or personal value, and stores the personal ones sealed', async () => {
    const notice = await create();
    const change = await notice.schedule({ rank: 1, memo: 'quiet', phone: '555-0199' }, FAR);
    expect([change.patch, change.personal]).toEqual([{ rank: 1 }, ['phone']]);
    const { text } = await app.call(`GET /scheduled-change/${change.id}`, { as });
    expect(text).not.toMatch(/memo|quiet|555-0199/);
    const stored = await app.ai.system().model('immTask').select.by.id(change.id);
    expect(JSON.stringify(stored)).not.toContain('555-0199');
    await arrive(change);
    expect((await notice.current()).data).toMatchObject({ memo: 'quiet', phone: '555-0199' });
  });

  it('does not bring erased values back', async () => {
    const notice = await create();
    const change = await notice.schedule({ phone: '555-0199' }, FAR);
    await notice.erase();
    expect((await arrive(change)).error).toMatch(/erased/);
    expect((await notice.current()).data).toEqual({ title: 'Open' });
  });

  it('lists, reads and cancels over HTTP, for the creator only', async () => {
    const notice = await create();
    const first = await notice.schedule({ rank: 1 }, FAR);
    const second = await notice.schedule({ rank: 2 }, FAR);
    const list = `GET /scheduled-change?model=notice&recordId=${notice.id}`;
    const { body: page } = await app.call(`${list}&limit=1`, { as });
    expect(page).toEqual({ records: [second], result: { length: 2, next: expect.any(String) } });
    expect((await app.call(`${list}&cursor=${page.result.next}`, { as })).body.records).toEqual([
      first,
    ]);
    expect((await app.call(list, { as: 'bob' })).body.records).toEqual([]);

    const status = async (method: string, who?: string) =>
      (await app.call(`${method} /scheduled-change/${first.id}`, { as: who })).status;
    expect([
      await status('GET'),
      await status('GET', 'bob'),
      await status('DELETE', 'bob'),
    ]).toEqual([401, 403, 403]);
    expect([await status('DELETE', as), await status('DELETE', as)]).toEqual([200, 409]);
    expect((await app.call(`${list}&status=cancelled&status=failed`, { as })).body.records).toEqual(
      [{ ...first, status: 'cancelled' }],
    );
    const tasks = app.nest.get(ImmutableTasks);
    expect((await ann().run(() => tasks.list())).records).toEqual([]);
    await expect(ann().run(() => tasks.get(first.id))).rejects.toThrow('No such task');
  });

  it.each([
    ['?stauts=pending', 400],
    ['?status=soon', 400],
    ['?status[x]=1', 400],
    ['?model=nope', 400],
    ['?model=notice&model=notice', 400],
    ['?recordId=7', 400],
    ['?limit=abc', 400],
    ['?limit=-1', 400],
    ['?limit=1001', 400],
    ['?cursor=x', 400],
    ['/7', 400],
    [`/${'a'.repeat(32)}`, 404],
  ])('answers %s with %i', async (suffix, status) => {
    expect((await app.call(`GET /scheduled-change${suffix}`, { as })).status).toBe(status);
  });

  it('is too late to cancel while the change is being applied', async () => {
    const change = await (await create()).schedule({ rank: 1 }, FAR);
    await tamper(app, change.id, { ...EXPIRED_CLAIM, nextRunTime: FAR });
    await expect(changes((service) => service.cancel(change.id))).rejects.toThrow('being applied');
  });

  it('tries again after a fault that is no refusal, and tells no client of it', async () => {
    let tries = 0;
    app.core.before('noticeModel.update', ({ data }) => {
      if (data.flaky && tries++ === 0) throw new Error('Internal detail');
    });
    const notice = await create();
    const change = await arrive(await notice.schedule({ flaky: true }, FAR));
    expect([change.status, change.error, tries]).toEqual(['succeeded', undefined, 2]);
    expect(await revisions(notice)).toBe(2);
  });

  it("applies a record's changes in the order of their times, though all are due", async () => {
    let tries = 0;
    app.core.before('noticeModel.update', ({ data }) => {
      if (data.title === 'First' && tries++ === 0) throw new Error('Not now');
    });
    const notice = await create();
    const soon = Date.now() + 1500;
    const all = [
      await notice.schedule({ title: 'Second' }, new Date(soon + 1)),
      await notice.schedule({ title: 'Third' }, new Date(soon + 1)),
      await notice.schedule({ title: 'First' }, new Date(soon)),
    ];
    await Promise.all(all.map(outcome));
    const titles = (await notice.history({ all: true })).map(({ data }) => data.title);
    expect(titles).toEqual(['Third', 'Second', 'First', 'Open']);
  });

  it('lets no attempt commit after its timeout', async () => {
    const gate = new Gate();
    app.core.before('noticeModel.update', ({ data }) => (data.slow ? gate.pass() : undefined));
    const notice = await create();
    const change = await notice.schedule({ slow: true }, FAR);
    const steps = [{ method: 'scheduled change', timeout: 0.05 }];
    await tamper(app, change.id, { steps, nextRunTime: new Date() });
    await gate.reached();
    await sleep(100);
    gate.open();
    expect((await outcome(change)).status).toBe('failed');
    // This waits for the late attempt's transaction.
    await notice.update({ rank: 1 }, { force: true });
    expect((await notice.current()).data).toEqual({ title: 'Open', rank: 1 });
  });

  // SQLite runs one transaction at a time.
  if (dialect !== 'sqlite') {
    it('does not bring back values that are erased while it is being applied', async () => {
      const gate = new Gate();
      app.core.before('noticeModel.update', ({ data }) => (data.held ? gate.pass() : undefined));
      const notice = await create();
      const done = arrive(await notice.schedule({ held: true, phone: '555-0199' }, FAR));
      await gate.reached();
      await notice.erase();
      gate.open();
      expect((await done).error).toMatch(/erased/);
      expect((await notice.current()).data).toEqual({ title: 'Open' });
    });
  }

  it('cancels a change between two attempts, once its check has run', async () => {
    const notice = await create();
    const change = await notice.schedule({ rank: 1 }, FAR);
    await tamper(app, change.id, { position: { checking: true, failures: 1 } });
    expect((await changes((service) => service.cancel(change.id))).status).toBe('pending');
    expect([(await outcome(change)).status, await revisions(notice)]).toEqual(['cancelled', 1]);
  });

  it('describes the 202 in OpenAPI as it is sent', async () => {
    const { paths, components } = SwaggerModule.createDocument(
      app.nest,
      new DocumentBuilder().build(),
    );
    const reply: any = paths['/notice/{id}'].patch!.responses[202];
    const schema: any = components!.schemas![reply['x-schema'].$ref.split('/').at(-1)];
    const { id } = await create();
    const { body } = await app.call(`PATCH /notice/${id}?at=${FAR}`, { as, body: { rank: 1 } });
    expect(Object.keys(schema.properties).sort()).toEqual(Object.keys(body).sort());
    expect(new Ajv().validate(schema, body)).toBe(true);
    expect(schema.required).not.toContain('accountId');
  });

  it('describes its routes in OpenAPI', () => {
    const { paths } = SwaggerModule.createDocument(app.nest, new DocumentBuilder().build());
    expect(Object.keys(paths['/scheduled-change/{id}'])).toEqual(['get', 'delete']);
    const parameters = paths['/scheduled-change'].get!.parameters as { name: string }[];
    expect(parameters.map(({ name }) => name).join()).toBe('model,recordId,status,limit,cursor');
  });
});
