import {
  AfterDetach,
  Before,
  defineModel,
  HttpClientError,
  ImmutableAI,
  ImmutableModelModule,
  ImmutableModule,
  ImmutableRecord,
  JsonLinesLogClient,
  Method,
  NotFoundError,
  type AppOptions,
} from 'nestjs-immutable';
import {
  autotest,
  createTestApp,
  type AutotestOptions,
  type Recording,
  type TestApp,
} from 'nestjs-immutable/testing';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const Bike = defineModel({ name: 'bike', columns: { dock: 'string' }, accessControlRules: ['1'] });

@ImmutableModule()
class Receipts {
  sent: unknown[] = [];

  @Method()
  async send({ cents }: { cents: number }) {
    this.sent.push(cents);
  }
}

@ImmutableModule()
class Hire {
  static centsPerMinute = 5;
  static serial = 0;

  constructor(private readonly ai: ImmutableAI) {}

  @Method()
  async finish({ id, minutes }: { id: string; minutes: number }) {
    const bike = await this.ai.model(Bike).select.required.current.by.id(id);
    const docked = await bike.update({ rides: bike.data.rides + 1 });
    return { cents: minutes * Hire.centsPerMinute, bike: docked };
  }

  @AfterDetach('hireModule.finish')
  async receipt({ res }) {
    await this.ai.module(Receipts).send({ cents: res.cents });
  }

  @Before('bikeModel.update')
  wear({ record }) {
    return { data: { fromRecord: typeof record.update === 'function' } };
  }

  @Method()
  async exists({ id }: { id: string }) {
    return this.ai
      .model(Bike)
      .select.required.by.id(id)
      .then(
        () => true,
        (error) => (error instanceof NotFoundError ? false : Promise.reject(error)),
      );
  }

  @Method()
  async query({ query }: { query: any }): Promise<any> {
    return this.ai.model(Bike).query(query);
  }

  @Method({ cache: true })
  async free({ dock }: { dock: string }) {
    return { dock, count: (await this.ai.system().model(Bike).query({ where: { dock } })).length };
  }

  @Method()
  async ticket() {
    const serial = ++Hire.serial;
    await this.ai.module(Receipts).send({ cents: 0, serial, token: `t${serial}` } as any);
    return { serial };
  }

  @Method()
  async wind({ url }: { url: string }) {
    try {
      return (await this.ai.http.get(url)).body;
    } catch (error) {
      if (error instanceof HttpClientError) return [error.kind, error.response?.status];
      throw error;
    }
  }
}

const folder = mkdtempSync(join(tmpdir(), 'imm-replay-'));
const MISSING = 'f'.repeat(32);
const start = (options?: AppOptions) =>
  createTestApp({
    imports: [ImmutableModelModule.forFeature([Bike])],
    providers: [Hire, Receipts],
    options,
  });

/** Where calls are recorded, and where they are replayed, which has no data. */
let live: TestApp;
let empty: TestApp;
let id: string;

beforeEach(async () => {
  Hire.centsPerMinute = 5;
  [live, empty] = [await start(), await start()];
  ({ id } = await live.system.model(Bike).create({ dock: 'pier', rides: 3 }));
});
afterEach(() => Promise.all([live.close(), empty.close()]));
afterAll(() => rmSync(folder, { recursive: true }));

const hireIn = (app: TestApp) => app.as('ann').module(Hire);
const recordRide = (file?: string) =>
  live.record(() => hireIn(live).finish({ id, minutes: 10 }), file);

/** Runs the tests that `autotest` defines, and gives each one's outcome by signature. */
async function outcomes(recording: Recording, options: AutotestOptions = {}, app = empty) {
  const tests: [string, () => Promise<void>][] = [];
  autotest(recording, () => app, { ...options, it: (title, test) => tests.push([title, test]) });
  const results: [string, string][] = [];
  for (const [title, test] of tests) {
    const outcome = await test().then(
      () => 'passed',
      ({ message }) => message,
    );
    results.push([/: (.+?)\(/.exec(title)![1], outcome]);
  }
  return results;
}

describe('automock', () => {
  it('runs the method for real, on records that it can update, with no data behind them', async () => {
    empty.automock([Hire, 'finish'], await recordRide());
    const { cents, bike } = await hireIn(empty).finish({ id, minutes: 10 });
    await empty.core.settled();
    expect(bike).toBeInstanceOf(ImmutableRecord);
    expect([cents, bike.parentId, bike.data.rides]).toEqual([50, id, 4]);
    expect(empty.nest.get(Receipts).sent).toEqual([]);
    expect((await empty.system.model(Bike).query()).length).toBe(0);

    empty.restore();
    await expect(hireIn(empty).finish({ id, minutes: 10 })).rejects.toThrow(NotFoundError);
  });

  it('answers equal calls in their recorded order', async () => {
    empty.automock([Hire, 'finish'], [...(await recordRide()), ...(await recordRide())]);
    const rides = async () => (await hireIn(empty).finish({ id, minutes: 10 })).bike.data.rides;
    expect([await rides(), await rides(), await rides()]).toEqual([4, 5, 5]);
  });

  it('throws recorded errors as their class, and refuses what was not recorded', async () => {
    const recording = await live.record(() => hireIn(live).exists({ id: MISSING }));
    empty.automock([Hire, 'exists'], recording);
    expect(await hireIn(empty).exists({ id: MISSING })).toBe(false);
    await expect(hireIn(empty).exists({ id })).rejects.toThrow(
      new RegExp(`no call bikeModel.query.*${id}.*It has .*${MISSING}`),
    );
    expect(() => empty.automock([Hire, 'finish'], recording)).toThrow(
      'no call of hireModule.finish',
    );
  });

  it('gives each shape of query result, but of lazy results only the length', async () => {
    const queries = [
      { all: true, isCurrent: true },
      { page: true },
      { one: true, plain: true },
      {},
    ];
    const runAll = (app: TestApp) =>
      Promise.all(queries.map((query) => hireIn(app).query({ query })));
    empty.automock([Hire, 'query'], await live.record(() => runAll(live)));
    const [[listed], page, plain, lazy] = await runAll(empty);
    expect(
      [listed, page.records[0], plain].map((r) => [r.id, r instanceof ImmutableRecord]),
    ).toEqual([
      [id, true],
      [id, true],
      [id, false],
    ]);
    expect([listed.isCurrent, lazy.length]).toEqual([true, 1]);
    await expect(lazy.each(() => undefined)).rejects.toThrow('only the length');
  });

  it('answers ai.http without sending anything', async () => {
    let requests = 0;
    const server = createServer(({ url }, response) => {
      requests++;
      response.writeHead(url === '/now' ? 200 : 404, {
        'content-type': 'application/json',
        connection: 'close',
      });
      response.end('{"knots":12}');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const base = `http://127.0.0.1:${(server.address() as any).port}`;
    const ask = (app: TestApp) =>
      Promise.all(['/now', '/x'].map((path) => hireIn(app).wind({ url: base + path })));
    try {
      empty.automock([Hire, 'wind'], await live.record(() => ask(live)));
      expect([await ask(empty), requests]).toEqual([[{ knots: 12 }, ['status', 404]], 2]);
    } finally {
      server.close();
    }
  });
});

describe('autotest', () => {
  it('passes unchanged code: each method and named hook, from a file', async () => {
    const file = join(folder, 'new', 'ride.jsonl');
    await recordRide(file);
    expect(await outcomes(file)).toEqual([
      ['hireModule.finish', 'passed'],
      ['hireModule.wear', 'passed'],
      ['hireModule.receipt', 'passed'],
      ['receiptsModule.send', 'passed'],
    ]);
  });

  it('catches a changed method, and shows the difference', async () => {
    const recording = await recordRide();
    Hire.centsPerMinute = 6;
    const failed = (await outcomes(recording)).filter(([, outcome]) => outcome !== 'passed');
    expect(failed).toEqual([
      ['hireModule.finish', expect.stringContaining('no longer does what was recorded')],
    ]);
    expect(failed[0][1]).toMatch(/\+.* cents: 60/);
    expect(failed[0][1]).toMatch(/-.* cents: 50/);
  });

  it('catches a call that is no longer made, or made twice, with the same result', async () => {
    const recording = await recordRide();
    const outcome = async () => (await outcomes(recording, { only: [[Hire, 'receipt']] }))[0][1];
    empty.replace([Hire, 'receipt'], () => undefined);
    expect(await outcome()).toMatch(/-.*receiptsModule.send/);
    const send = () => empty.system.module(Receipts).send({ cents: 50 });
    empty.replace([Hire, 'receipt'], () => send().then(send));
    expect(await outcome()).toMatch(/\+.*receiptsModule.send/);
  });

  it('expects a recorded failure to happen again', async () => {
    const recording = await live.record(() =>
      hireIn(live).finish({ id: MISSING, minutes: 1 }).catch(String),
    );
    expect(await outcomes(recording)).toEqual([['hireModule.finish', 'passed']]);
    empty.replace([Hire, 'finish'], () => 'fine');
    expect((await outcomes(recording))[0][1]).toMatch(/-.*No such bike/);
  });

  it('leaves out secrets, and the properties to ignore', async () => {
    const recording = await live.record(() => hireIn(live).ticket());
    const only = ['hireModule.ticket'];
    expect((await outcomes(recording, { only }))[0][1]).toContain('serial');
    expect(await outcomes(recording, { only, ignore: ['serial'] })).toEqual([[only[0], 'passed']]);
  });

  it('replays a cache miss past the cache, and no hit', async () => {
    const free = (app: TestApp) => hireIn(app).free({ dock: 'pier' });
    const recording = await live.record(() => free(live).then(() => free(live)));
    expect((await free(empty)).count).toBe(0);
    expect(await outcomes(recording)).toEqual([['hireModule.free', 'passed']]);
    expect((await free(empty)).count).toBe(0);
  });

  it("replays a log client's file, with calls of the system and calls that were denied", async () => {
    const file = join(folder, 'app.jsonl');
    const logClient = new JsonLinesLogClient(file);
    const accessRules = [['all', 'module:hire:0']];
    const [logged, strict] = [
      await start({ logClient, accessRules }),
      await start({ accessRules }),
    ];
    await logged.system.module(Hire).exists({ id });
    await expect(hireIn(logged).exists({ id })).rejects.toThrow('Access denied');
    await logged.close();
    await logClient.close();
    const passed = ['hireModule.exists', 'passed'];
    expect(await outcomes(file, {}, strict).finally(() => strict.close())).toEqual([
      passed,
      passed,
    ]);
    expect(await outcomes(file)).toEqual([
      passed,
      [passed[0], expect.stringContaining('Access denied')],
    ]);
  });

  it('refuses a recording that is empty or damaged', async () => {
    const file = join(folder, 'damaged.jsonl');
    writeFileSync(file, '\uFEFF{"type":"x","record":{}}\r\n\r\n{"type":');
    await expect(outcomes(file)).rejects.toThrow('damaged.jsonl:3');
    await expect(outcomes([])).rejects.toThrow('no call to replay');
  });

  describe("as jest's own tests", () => {
    const record = { time: '', callId: '1', session: {}, signature: 'receiptsModule.send' };
    const recording = [
      { type: 'moduleCall', record: { ...record, args: { cents: 9 } } },
      { type: 'moduleCallResolve', record: { ...record, resolved: true } },
    ];
    afterAll(() => expect(sent).toEqual([9]));
    let sent: unknown[];
    autotest(recording, () => (({ sent } = empty.nest.get(Receipts)), empty));
  });
});
