import {
  Body,
  Controller,
  Get,
  Injectable,
  Module,
  Post,
  ValidationPipe,
  VersioningType,
  type INestApplication,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { AuthGuard, PassportModule, PassportStrategy } from '@nestjs/passport';
import { Test } from '@nestjs/testing';
import { IsInt, IsString } from 'class-validator';
import { sign } from 'jsonwebtoken';
import {
  ImmutableAI,
  ImmutableAppModule,
  ImmutableControllerModule,
  ImmutableModel,
  Indexed,
} from 'nestjs-immutable';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { Column, DataSource, Entity, PrimaryColumn } from 'typeorm';
import { call, startTestApp, type CallOptions } from '../support/app.js';
import { createDatabase, DIALECTS, type TestDatabase } from '../support/databases.js';

const SECRET = 'known to this test only';

@Entity('stock')
class Stock {
  @PrimaryColumn('varchar') sku!: string;
  @Column('int') count!: number;
}

@ImmutableModel()
class Shipment {
  @Indexed() @IsString() sku!: string;
  @IsInt() count!: number;
}

class StockInput {
  @IsString() sku!: string;
  @IsInt() count!: number;
}

@Injectable()
class Jwt extends PassportStrategy(Strategy) {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: SECRET });
  }

  validate({ sub, roles }) {
    return { id: sub, roles };
  }
}

@Controller('stock')
class StockController {
  constructor(private readonly dataSource: DataSource) {}

  @Post()
  save(@Body() input: StockInput) {
    return this.dataSource.getRepository(Stock).save(input);
  }

  @Post('echo')
  echo(@Body() body: unknown) {
    return { body };
  }

  @Get('broken')
  broken() {
    throw new Error('a bug of the app');
  }

  @Get('audit')
  audit() {
    return this.dataSource.getRepository(Stock).find();
  }
}

@Controller('dispatch')
class DispatchController {
  constructor(private readonly ai: ImmutableAI) {}

  @Post('unchecked')
  record(@Body() { sku, count }: StockInput) {
    return this.ai.model(Shipment).create({ sku, count });
  }

  @Post()
  dispatch(@Body() { sku, count }: StockInput) {
    return this.ai.transaction(async (manager) => {
      const shipment = await this.ai.model(Shipment).create({ sku, count });
      await manager.decrement(Stock, { sku }, 'count', count);
      if ((await manager.findOneByOrFail(Stock, { sku })).count < 0) throw new Error('sold out');
      return shipment;
    });
  }
}

/** The application as it was before, with whatever is added to it. */
async function startShop(dataSource: DataSource, added: object = {}) {
  @Module({
    imports: [PassportModule],
    controllers: [StockController],
    providers: [
      Jwt,
      { provide: DataSource, useValue: dataSource },
      { provide: APP_GUARD, useClass: AuthGuard('jwt') },
    ],
  })
  class Shop {}

  const module = await Test.createTestingModule({
    imports: [{ module: Shop, ...added }],
  }).compile();
  const nest = module.createNestApplication({ logger: false, forceCloseConnections: true });
  nest.setGlobalPrefix('api');
  nest.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
  nest.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }));
  await nest.listen(0, '127.0.0.1');
  return nest;
}

async function send(
  nest: INestApplication,
  request: string,
  options: CallOptions = {},
  user: object = { sub: 7 },
) {
  const headers = { authorization: `Bearer ${sign(user, SECRET)}`, ...options.headers };
  return call(await nest.getUrl(), request, { ...options, headers });
}

describe.each(DIALECTS)('in an existing Nest application on %s', (dialect) => {
  const shares = dialect !== 'sqlite';
  let database: TestDatabase;
  let dataSource: DataSource;
  let before: INestApplication;
  let nest: INestApplication;

  beforeAll(async () => {
    database = await createDatabase(dialect);
    const connection = shares
      ? ({ type: dialect as 'mariadb', url: database.url } as const)
      : ({ type: 'better-sqlite3', database: ':memory:' } as const);
    dataSource = await new DataSource({
      ...connection,
      entities: [Stock],
      synchronize: true,
    }).initialize();
    before = await startShop(dataSource);
    nest = await startShop(dataSource, {
      controllers: [DispatchController],
      imports: [
        ImmutableAppModule.forRoot({
          database: shares ? dataSource : database.url,
          accessRules: [
            ['all', 'route:/stock/audit:0'],
            ['auditor', 'route:/stock/audit:1'],
            ['all', 'route:/shipment/schema:0'],
            ['auditor', 'route:/shipment/schema:1'],
          ],
        }),
        ImmutableControllerModule.forFeature([Shipment]),
      ],
    });
  });

  afterAll(async () => {
    await before?.close();
    await nest?.close();
    // Rejects if the framework has closed the app's data source.
    await dataSource.destroy();
    await database.drop();
  });

  it('serves models under the prefix and version, to the user that Passport found', async () => {
    const body = { sku: 'rope', count: 1 };
    expect((await call(await nest.getUrl(), 'GET /api/v1/shipment')).status).toBe(401);
    const created = await send(nest, 'POST /api/v1/shipment', { body });
    const location = `/api/v1/shipment/${created.body.id}`;
    expect(created.body.accountId).toBe(
      nest.get(ImmutableAI).as({ accountId: 7 }).session.accountId,
    );
    expect(created.headers.get('location')).toContain(location);
    expect((await send(nest, `PATCH ${location}`, { body: { count: 2 } }, { sub: 8 })).status).toBe(
      403,
    );
    expect((await send(nest, `PATCH ${location}`, { body: { count: 2 } })).status).toBe(200);
    expect((await send(nest, 'GET /api/v1/shipment?sku=rope')).body.records).toHaveLength(1);
    expect((await send(nest, 'GET /shipment')).status).toBe(404);
  });

  it.each(['/api/v1/stock/audit', '/API/V1/Stock/AUDIT/', '/api/v1/shipment/schema'])(
    'applies route rules to %s',
    async (path) => {
      expect((await send(nest, `GET ${path}`)).status).toBe(403);
      expect((await send(nest, `GET ${path}`, {}, { sub: 7, roles: ['auditor'] })).status).toBe(
        200,
      );
    },
  );

  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  const large = { sku: 'x', count: 1, padding: 'x'.repeat(200_000) };

  it.each<[string, number, string, CallOptions]>([
    ['valid input', 201, 'POST /api/v1/stock', { body: { sku: 'nail', count: 3 } }],
    ['input that the pipe refuses', 400, 'POST /api/v1/stock', { body: { sku: 1, extra: 1 } }],
    ['malformed JSON', 400, 'POST /api/v1/stock', { body: '{"sku":' }],
    ["a body over Nest's limit", 413, 'POST /api/v1/stock/echo', { body: large }],
    ['a form', 201, 'POST /api/v1/stock/echo', { body: 'a[b]=1&c=2&c=3', headers: form }],
    ['JSON sent as a form', 201, 'POST /api/v1/stock/echo', { body: '{"a":1}', headers: form }],
    ['a thrown error', 500, 'GET /api/v1/stock/broken', {}],
    ['an unknown route', 404, 'GET /api/v1/nothing', {}],
    ['a bad token', 401, 'GET /api/v1/stock/audit', { headers: { authorization: 'Bearer x' } }],
  ])('answers %s on its own routes as before', async (_case, status, request, options) => {
    const [then, now] = [await send(before, request, options), await send(nest, request, options)];
    expect([now.status, then.status, now.text]).toEqual([status, status, then.text]);
  });

  it("holds generated routes to their own body limit, not to Nest's", async () => {
    const { status, body } = await send(nest, 'POST /api/v1/shipment', { body: large });
    expect([status, body.data.errors[0].path]).toEqual([400, 'padding']);
  });

  it('sends a record that one of its own routes returns', async () => {
    const body = { sku: 'sail', count: 1 };
    expect(await send(nest, 'POST /api/v1/dispatch/unchecked', { body })).toMatchObject({
      status: 201,
      body: { data: body },
    });
  });

  if (shares) {
    it('commits or rolls back entities and records together', async () => {
      const dispatch = (count: number) =>
        send(nest, 'POST /api/v1/dispatch', { body: { sku: 'oar', count } });
      await send(nest, 'POST /api/v1/stock', { body: { sku: 'oar', count: 5 } });
      expect([(await dispatch(2)).status, (await dispatch(4)).status]).toEqual([201, 500]);
      expect(await database.sql("SELECT count FROM stock WHERE sku = 'oar'")).toEqual([
        { count: 3 },
      ]);
      const { records } = (await send(nest, 'GET /api/v1/shipment?sku=oar')).body;
      expect(records.map(({ data }) => data.count)).toEqual([2]);
    });

    it("keeps its tables through TypeORM's synchronize", async () => {
      const { body } = await send(nest, 'POST /api/v1/shipment', {
        body: { sku: 'tar', count: 1 },
      });
      await dataSource.synchronize();
      expect((await send(nest, 'GET /api/v1/shipment?sku=tar')).body.records).toEqual([body]);
    });
  } else {
    it('refuses to share the data source', async () => {
      await expect(startTestApp('sqlite', { options: { database: dataSource } })).rejects.toThrow(
        'cannot share a SQLite DataSource',
      );
    });
  }
});
