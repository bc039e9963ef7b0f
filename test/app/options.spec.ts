import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  defineModel,
  HttpError,
  ImmutableAI,
  ImmutableAppModule,
  ImmutableModelModule,
} from 'nestjs-immutable';
import { startTestApp, useApp } from '../support/app.js';
import { createDatabase, DIALECTS } from '../support/databases.js';

const Note = defineModel({ name: 'note' });

describe('the use option', () => {
  const mark = (name: string) => (request, _response, next) => {
    (request.trail ??= []).push(name);
    next();
  };
  const report = (request, response, next) => {
    const { trail, body } = request;
    response.setHeader('x-seen', JSON.stringify({ trail, body, id: app.ai.session.requestId }));
    next(request.headers['x-refuse'] && new HttpError(418, 'no'));
  };
  const app = useApp('sqlite', () => ({
    routes: [Note],
    options: { use: [mark('root'), ['note', mark('scoped'), mark('twice')], report] },
    imports: [
      ImmutableAppModule.fromDirectories([{ use: [mark('first')] }, { use: [mark('second')] }]),
      ImmutableAppModule.fromDirectories([{ use: [mark('third')] }]),
    ],
  }));

  it.each([
    ['/note', ['scoped', 'twice']],
    ['/elsewhere', []],
  ])('runs for %s in module order, after parsing and in the request', async (path, scoped) => {
    const { headers } = await app.call(`POST ${path}`, { as: 'ann', body: { text: 'hi' } });
    expect(JSON.parse(headers.get('x-seen')!)).toEqual({
      trail: ['first', 'second', 'third', 'root', ...scoped],
      body: { text: 'hi' },
      id: headers.get('x-request-id'),
    });
  });

  it('can refuse a request before its route', async () => {
    expect((await app.call('GET /note', { headers: { 'x-refuse': '1' } })).status).toBe(418);
  });
});

describe('forRootAsync', () => {
  it('takes its options from an injected provider', async () => {
    @Module({
      providers: [{ provide: 'rule', useValue: 'model:note:create:0' }],
      exports: ['rule'],
    })
    class Settings {}

    const module = await Test.createTestingModule({
      imports: [
        ImmutableAppModule.forRootAsync({
          imports: [Settings],
          inject: ['rule'],
          useFactory: async (rule) => ({
            database: 'sqlite::memory:',
            accessRules: [['all', rule]],
          }),
        }),
        ImmutableModelModule.forFeature([Note]),
      ],
    }).compile();
    await module.init();
    const ai = module.get(ImmutableAI);
    await expect(ai.as({ accountId: 1 }).model(Note).create({})).rejects.toThrow('Access denied');
    expect((await ai.system().model(Note).create({ n: 1 })).data).toEqual({ n: 1 });
    await module.close();
  });

  it('refuses a missing factory, and one that returns nothing', async () => {
    expect(() => ImmutableAppModule.forRootAsync({} as any)).toThrow('"useFactory"');
    const imports = [ImmutableAppModule.forRootAsync({ useFactory: () => undefined as any })];
    await expect(Test.createTestingModule({ imports }).compile()).rejects.toThrow(
      'object of options',
    );
  });
});

it.each<[object, string]>([
  [{ databse: 'x' }, 'no option "databse". Did you mean "database"?'],
  [{ database: 'oracle://db' }, 'Option "database" must be'],
  [{ timeouts: { statment: 1 } }, 'Did you mean "statement"?'],
  [{ timeouts: { statement: '30' } }, 'Option "statement"'],
  [{ timeouts: { transaction: 0 } }, 'must be above 0 seconds'],
  [{ timeouts: { statement: NaN } }, 'Option "statement"'],
  [{ sync: 'no' }, 'Option "sync"'],
  [{ port: 80 }, 'Option "port" belongs to startApp'],
  [{ dir: '.' }, 'Option "dir" belongs to ImmutableAppModule.fromDirectories'],
  [{ use: [() => undefined, ['/x']] }, 'Entry 1 of option "use"'],
  [{ http: { timeout: -1 } }, 'Option "timeout"'],
  [{ limits: { body: '1mb' } }, 'Option "body"'],
])('names the option in %j', async (options, message) => {
  await expect(startTestApp('sqlite', { options })).rejects.toThrow(message);
});

describe.each(DIALECTS)('NO_SYNC=1 on %s', (dialect) => {
  afterEach(() => delete process.env.NO_SYNC);

  it('serves a schema that fits, and changes none that does not', async () => {
    const database = await createDatabase(dialect);
    try {
      await (await startTestApp(database, { models: [Note] })).close();
      process.env.NO_SYNC = '1';
      const app = await startTestApp(database, { models: [Note] });
      await app.ai.system().model(Note).create({});
      await app.close();

      const models = [Note, defineModel({ name: 'memo' })];
      await expect(startTestApp(database, { models })).rejects.toThrow(/sync is off[^]*memo/);
      await expect(database.sql('SELECT * FROM memo')).rejects.toMatchObject({
        message: expect.stringContaining('memo'),
      });
    } finally {
      await database.drop();
    }
  });
});
