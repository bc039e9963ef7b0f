import { Controller, Get } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { ImmutableHealth, ImmutableStorage } from 'nestjs-immutable';
import { startTestApp, type TestApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

@Controller('health')
class Health {
  constructor(
    private readonly terminus: HealthCheckService,
    private readonly immutable: ImmutableHealth,
  ) {}

  @Get()
  check() {
    return this.terminus.check([() => this.immutable.check('store', { timeout: 50 })]);
  }
}

describe.each(DIALECTS)('the health indicator on %s', (dialect) => {
  let app: TestApp;
  let duringBoot: unknown;
  let duringShutdown: unknown;

  beforeEach(async () => {
    const watcher = (health: ImmutableHealth) => ({
      onModuleInit: async () => (duringBoot = await health.check()),
      beforeApplicationShutdown: async () => (duringShutdown ??= await health.check()),
    });
    duringShutdown = undefined;
    app = await startTestApp(dialect, {
      imports: [TerminusModule.forRoot({ logger: false })],
      controllers: [Health],
      providers: [{ provide: 'watcher', inject: [ImmutableHealth], useFactory: watcher }],
    });
  });
  afterEach(() => app.close());

  it('gives Terminus a 200, and a 503 once the database is gone', async () => {
    expect(await app.call('GET /health')).toMatchObject({
      status: 200,
      body: { info: { store: { status: 'up' } } },
    });
    await app.nest.get(ImmutableStorage).close();
    expect(await app.call('GET /health')).toMatchObject({
      status: 503,
      body: { error: { store: { status: 'down', message: 'The database is unavailable' } } },
    });
  });

  it('does not wait for a database that hangs', async () => {
    jest
      .spyOn(app.nest.get(ImmutableStorage), 'ping')
      .mockReturnValue(new Promise(() => undefined));
    expect(await app.nest.get(ImmutableHealth).check('db', { timeout: 0.01 })).toEqual({
      db: { status: 'down', message: 'The database did not answer within 0.01 s' },
    });
  });

  it('is down while the application starts and stops', async () => {
    await app.nest.close();
    expect([duringBoot, duringShutdown]).toEqual([
      { immutable: { status: 'down', message: 'The application is starting' } },
      { immutable: { status: 'down', message: 'The application is shutting down' } },
    ]);
  });
});
