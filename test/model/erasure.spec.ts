import { IsEmail, IsString } from 'class-validator';
import { defineModel, ImmutableModel, Personal } from 'nestjs-immutable';
import { startTestApp, useApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

@ImmutableModel({
  compression: false,
  feed: true,
  accessControlRules: [['officer', 'erase:any:1']],
})
class Patient {
  @IsString() ward!: string;
  @Personal() @IsEmail() contact!: string;
  @Personal() @IsString() nickname: string = 'none';
}

describe.each(DIALECTS)('erasure on %s', (dialect) => {
  const app = useApp(dialect, { routes: [Patient] });
  const ann = () => app.ai.as({ accountId: 'ann' }).model(Patient);
  const officer = { accountId: 'officer', roles: ['officer'] };
  const erase = async ({ id }) =>
    (await app.ai.as(officer).model(Patient).select.required.by.id(id)).erase();

  it('stores only ciphertext, and logs neither', async () => {
    const entries: unknown[] = [];
    const subscription = app.core.logs.subscribe((entry) => entries.push(entry));
    const { body } = await app.call('POST /patient', {
      as: 'ann',
      body: { ward: 'east', contact: 'kept@example.com' },
    });
    expect((await app.call(`GET /patient/${body.id}/diff`)).text).toContain('kept@example.com');
    subscription.unsubscribe();
    const [{ patientData }] = await app.database.sql('SELECT patientData FROM patient');
    expect(JSON.parse(patientData)).toEqual({
      ward: 'east',
      contact: { $personal: expect.stringMatching(/^v1\.[0-9a-f]{32}\.[\w-]+$/) },
      nickname: { $personal: expect.any(String) },
    });
    expect([
      JSON.stringify(entries).includes('east'),
      JSON.stringify(entries).includes('kept@'),
    ]).toEqual([true, false]);
  });

  it('reaches every revision, diff, feed and cache, on another instance too', async () => {
    const other = await startTestApp(app.database, { routes: [Patient] });
    try {
      const first = await ann().create({ ward: 'a', contact: 'gone1@example.com' });
      const second = await first.update({ ward: 'b', contact: 'gone2@example.com' });
      const bystander = await ann().create({ ward: 'c', contact: 'stays@example.com' });
      const { look } = other.core.module('lookModule', {
        async look() {
          return (await this.system().model(Patient).select.required.by.id(first.id)).data;
        },
      });
      other.core.cache('lookModule.look');
      const paths = [
        `/${first.id}`,
        `/${first.id}/history`,
        `/${second.id}/diff`,
        `?asOf=${second.createTime}`,
        '/changes',
        '',
      ];
      const leaks = async () => {
        const texts = await Promise.all(
          paths.map(async (path) => (await other.call(`GET /patient${path}`)).text),
        );
        return [...texts, JSON.stringify(await look({ session: {} }))].map((text) =>
          text.includes('gone'),
        );
      };
      expect(await leaks()).toEqual(Array(7).fill(true));
      const etag = (await other.call(`GET /patient/${first.id}`)).headers.get('etag')!;

      await expect(second.erase()).rejects.toThrow('model:patient:erase:any:1');
      expect(await erase(first)).toMatchObject({
        parentId: second.id,
        authorId: app.ai.as(officer).session.accountId,
        data: { ward: 'b' },
      });
      expect(await leaks()).toEqual(Array(7).fill(false));
      expect(
        (await other.call(`GET /patient/${first.id}`, { headers: { 'if-none-match': etag } })).body
          .data,
      ).toEqual({ ward: 'a' });
      expect((await bystander.current()).data.contact).toBe('stays@example.com');
      expect(await ann().verify()).toMatchObject({ problems: [] });
    } finally {
      await other.close();
    }
  });

  it('exempts an erased field from validation and defaults, until it is set again', async () => {
    const first = await ann().create({ ward: 'a', contact: 'old@example.com' });
    await erase(first);
    const later = await (
      await (await first.current()).update({ ward: 'b' })
    ).replace({ ward: 'c' });
    expect(later.data).toEqual({ ward: 'c' });
    await expect(later.update({ contact: 'nonsense' })).rejects.toThrow('contact must be an email');
    await later.update({ contact: 'new@example.com' });
    expect((await first.revert()).data).toEqual({ ward: 'a', contact: 'new@example.com' });
    expect((await ann().select.required.by.id(first.id)).data).toEqual({ ward: 'a' });
  });

  it('is not undone by a revert that races it', async () => {
    for (let round = 0; round < 5; round++) {
      const record = await app.ai
        .system()
        .model(Patient)
        .create({ ward: 'a', contact: 'raced@example.com' });
      await Promise.all([record.erase(), record.revert()]);
      expect(JSON.stringify(await record.history({ all: true }))).not.toContain('raced');
    }
  });

  it('erases a deleted record, which stays deleted', async () => {
    const deleted = await (await ann().create({ ward: 'a', contact: 'x@example.com' })).delete();
    const { body } = await app.call(`POST /patient/${deleted.id}/erase`, { as: officer });
    expect([body.isDeleted, body.data]).toEqual([true, { ward: 'a' }]);
  });

  it('takes plain text out of the latest revision where a model accepts that the past keeps it', async () => {
    const before = await startTestApp(app.database, { models: [defineModel({ name: 'lead' })] });
    const { id } = await before.ai.system().model('lead').create({ phone: '555' });
    await before.close();
    const after = await startTestApp(app.database, {
      models: [defineModel({ name: 'lead', personal: ['phone'], acceptPlaintextPersonal: true })],
    });
    const record = await after.ai.system().model('lead').select.required.by.id(id);
    await record.erase();
    const history = await record.history({ all: true }).finally(() => after.close());
    expect(history.map(({ data }) => data)).toEqual([{}, { phone: '555' }]);
  });
});
