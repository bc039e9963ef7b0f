import { Injectable, Module } from '@nestjs/common';
import {
  After,
  defineModel,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModule,
  Method,
} from 'nestjs-immutable';
import { createTestApp, type TestApp, type TestAppSetup } from 'nestjs-immutable/testing';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const Memo = defineModel({ name: 'memo' });

@Injectable()
class Thermometer {
  read() {
    return 20;
  }
}

@ImmutableModule()
class Climate {
  constructor(private readonly thermometer: Thermometer) {}

  @Method({ cache: true })
  async now() {
    return { degrees: this.thermometer.read() };
  }

  @After('climateModule.now')
  addUnit() {
    return { unit: 'C' };
  }
}

@Module({
  imports: [ImmutableControllerModule.forFeature([Memo])],
  providers: [Thermometer, Climate],
})
class Office {}

const open: TestApp[] = [];
afterEach(() => Promise.all(open.splice(0).map((app) => app.close())));

async function start(setup: TestAppSetup = {}) {
  open.push(await createTestApp({ imports: [Office], ...setup }));
  return open.at(-1)!;
}

it('gives each application an empty database of its own', async () => {
  const [first, second] = [await start(), await start()];
  await first.system.model(Memo).create({});
  const counts = [first, second].map(
    async ({ system }) => (await system.model(Memo).query()).length,
  );
  expect(await Promise.all(counts)).toEqual([1, 0]);
});

it("keeps the rules of the app's own forRoot, and none of its stores", async () => {
  const folder = mkdtempSync(join(tmpdir(), 'imm-testing-'));
  const client = {
    log: jest.fn(),
    error: jest.fn(),
    get: jest.fn(),
    set: jest.fn(),
    setex: jest.fn(),
  };
  const root = ImmutableAppModule.forRoot({
    database: `sqlite:${join(folder, 'real.sqlite')}`,
    sync: false,
    logClient: client,
    cacheClient: client,
    accessRules: [
      ['all', 'model:memo:create:0'],
      ['clerk', 'model:memo:create:1'],
    ],
  });
  @Module({ imports: [Office, root] })
  class Root {}

  const app = await start({ imports: [Root] });
  await expect(app.as('ann').model(Memo).create({})).rejects.toThrow('Access denied');
  await app.as('ann', 'clerk').model(Memo).create({});
  await app.system.module(Climate).now();
  expect(existsSync(join(folder, 'real.sqlite'))).toBe(false);
  expect([client.log.mock.calls, client.get.mock.calls]).toEqual([[], []]);
  rmSync(folder, { recursive: true });
});

it('makes sessions', async () => {
  const app = await start();
  expect(app.as('ann').session.accountId).toBe(app.as({ accountId: 'ann' }).session.accountId);
  expect(app.as({ accountId: 1, roles: ['a'], tenantId: 't' }, 'b').session).toMatchObject({
    roles: ['all', 'authenticated', 'a', 'b'],
    tenantId: 't',
  });
  expect(app.anonymous.session.roles).toEqual(['all', 'anonymous']);
});

it.each<[string, TestAppSetup]>([
  ['the session option', { options: { session: () => ({ accountId: 'bob' }) } }],
  [
    'req.user',
    {
      configure: (nest) =>
        nest.use((request, _response, next) => {
          request.user = { id: 'bob' };
          next();
        }),
    },
  ],
])('sends requests as a session, and leaves the others to %s', async (_login, setup) => {
  const app = await start(setup);
  const owner = async (headers: object) => {
    const response = await fetch(`${await app.url()}/memo`, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json' },
      body: '{}',
    });
    return ((await response.json()) as any).accountId;
  };
  expect(await owner(app.headers('ann'))).toBe(app.as('ann').session.accountId);
  expect(await owner({})).toBe(app.as('bob').session.accountId);
});

it('replaces a method, past its cache but with its binds, until restored', async () => {
  const app = await start();
  const climate = app.system.module(Climate);
  await climate.now();
  const fake = app.replace(
    [Climate, 'now'],
    jest.fn(() => ({ degrees: -5 })),
  );
  expect(await climate.now()).toEqual({ degrees: -5, unit: 'C' });
  expect(fake).toHaveBeenCalledWith({ session: app.system.session });

  app.replace('climateModule.now', () => ({ degrees: 40 }));
  app.restore();
  expect(await climate.now()).toEqual({ degrees: 20, unit: 'C', _cached: expect.any(String) });
  expect(() => app.replace('climateModule.noww', fake)).toThrow('Did you mean');
});

it('overrides providers', async () => {
  const app = await start({
    override: (builder) => builder.overrideProvider(Thermometer).useValue({ read: () => 3 }),
  });
  expect((await app.system.module(Climate).now()).degrees).toBe(3);
});
