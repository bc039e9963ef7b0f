import { Injectable, Module } from '@nestjs/common';
import { IsOptional, IsString } from 'class-validator';
import {
  defineModel,
  ImmutableAppModule,
  ImmutableController,
  ImmutableModel,
  ImmutableService,
  Indexed,
  Route,
} from 'nestjs-immutable';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { startTestApp, type TestApp } from '../support/app.js';

const scratch = mkdtempSync(join(tmpdir(), 'imm-conventions-'));
const exported: unknown[] = ((globalThis as any).conventionExports = []);
let app: TestApp | undefined;

afterEach(async () => {
  await app?.close();
  app = undefined;
});
afterAll(() => rmSync(scratch, { recursive: true }));

/** A folder of files. A string is a file's text, and anything else is what the file exports. */
function tree(files: Record<string, unknown>): string {
  const base = mkdtempSync(join(scratch, 'module-'));
  for (const [name, value] of Object.entries(files)) {
    mkdirSync(dirname(join(base, name)), { recursive: true });
    const source = `module.exports = globalThis.conventionExports[${exported.push(value) - 1}];`;
    writeFileSync(join(base, name), typeof value === 'string' ? value : source);
  }
  return base;
}

const named = (exports: object) => Object.defineProperty(exports, '__esModule', { value: true });
const answering = (body: unknown) => ({ get: { role: 'all', method: () => body } });

async function start(directories: any[], imports?: any[]) {
  const module = ImmutableAppModule.fromDirectories(directories, { imports });
  return (app = await startTestApp('sqlite', { imports: [module] }));
}

const call = (request: string) => app!.call(request);
const post = (path: string, body: object) => app!.call(`POST ${path}`, { as: 'ann', body });

@ImmutableModel()
class Plant {
  @Indexed() @IsString() species!: string;
  @IsOptional() @IsString() supplier?: string;
}

describe('one app module', () => {
  it('routes specs, definitions and classes by folder, deeper ones first', async () => {
    const { ai } = await start([
      tree({
        'app/garden/garden.model.js': defineModel({ name: 'garden' }),
        'app/garden/plants/plant.model.js': named({ Helper: class {}, Plant }),
        'app/garden/tools/hand-tool.model.cjs': { required: ['size'] },
        'app/garden/tools/any-name.controller.js': { list: false },
      }),
    ]);
    await post('/garden', {});
    await post('/garden/plants', { species: 'fern' });
    expect((await call('GET /garden')).body.records).toHaveLength(1);
    expect((await call('GET /garden/plants?species=fern')).body.records).toHaveLength(1);
    expect((await post('/garden/tools', {})).status).toBe(400);
    expect((await post('/garden/tools', { size: 2 })).status).toBe(201);
    expect(await ai.system().model.handTool.query({ all: true })).toHaveLength(1);
    expect((await call('GET /garden/tools')).body.records).toBeUndefined();
  });

  it('serves controllers without a model, named by folder unless they say otherwise', async () => {
    const { core } = await start([
      pathToFileURL(
        tree({
          'app/home.controller.js': { paths: { '/': answering({ at: 'home' }) } },
          'app/help/faq/x.controller.js': { paths: { '/': answering({ at: 'faq' }) } },
          'app/legal/x.controller.js': {
            path: 'terms',
            paths: { '/': answering({ at: 'terms' }) },
          },
        }),
      ),
    ]);
    const places = [];
    for (const path of ['/', '/help/faq', '/terms'])
      places.push((await call(`GET ${path}`)).body.at);
    expect(places).toEqual(['home', 'faq', 'terms']);
    expect(['indexController', 'helpFaqController'].map((n) => core.hasModule(n))).toEqual([
      true,
      true,
    ]);
  });

  it('takes compiled files over their source, and leaves other files alone', async () => {
    const broken = 'throw new Error("must not be loaded")';
    await start([
      tree({
        'app/a/a.model.js': {},
        'app/a/a.model.ts': broken,
        'app/a/a.model.d.ts': broken,
        'app/a/a.model.spec.js': broken,
        'app/a/a.service.js': broken,
        'app/node_modules/b/b.model.js': broken,
        'app/c/c.model.ts': 'export default { required: ["x"] as string[] };',
      }),
    ]);
    expect([(await post('/a', {})).status, (await post('/c', {})).status]).toEqual([201, 400]);
  });

  it('takes the app and services folders by name', async () => {
    const base = tree({ 'api/a/a.model.js': {}, 'jobs/b.service.js': { initialize: () => 3 } });
    const { core } = await start([
      { dir: { app: [join(base, 'api')], services: join(base, 'jobs') } },
    ]);
    expect([core.hasModule('aModel'), core.getData('bService')]).toEqual([true, 3]);
  });
});

describe('a later app module', () => {
  it('extends a model and a controller, and keeps what the earlier one protects', async () => {
    const member = {
      properties: { nick: { type: 'string' } },
      required: ['nick'],
      hidden: ['pin'],
    };
    await start([
      tree({
        'app/member/member.model.js': member,
        'app/member/a.controller.js': { paths: { '/x/motto': answering({ by: 'base' }) } },
        'app/member/z.controller.js': { list: false, schema: false },
      }),
      tree({
        'app/member/member.model.js': { required: ['town'], hidden: ['town'] },
        'app/member/a.controller.js': {
          list: true,
          paths: { '/x/motto': answering({ by: 'app' }) },
        },
      }),
    ]);
    expect((await post('/member', {})).body.data.errors).toHaveLength(2);
    await post('/member', { nick: 'al', town: 'Ely', pin: 1 });
    expect((await call('GET /member')).body.records[0].data).toEqual({ nick: 'al' });
    expect((await call('GET /member/x/motto')).body).toEqual({ by: 'app' });
    expect((await call('GET /member/schema')).status).not.toBe(200);
    expect(member.hidden).toEqual(['pin']);
  });

  it('adds options to a model class, which still validates and still names the model', async () => {
    const { ai } = await start([
      tree({ 'app/plant/plant.model.js': named({ Plant }) }),
      tree({ 'app/plant/plant.model.js': { hidden: ['supplier'] } }),
    ]);
    expect((await post('/plant', { species: 'ivy', height: 1 })).status).toBe(400);
    expect((await post('/plant', { species: 'ivy', supplier: 'x' })).body.data).toEqual({
      species: 'ivy',
    });
    const found = await ai.system().model(Plant).select.one.where.species.eq('ivy');
    expect(found?.data.supplier).toBe('x');
  });

  it('replaces a model with a definition', async () => {
    await start([
      tree({ 'app/a/a.model.js': { required: ['x'] } }),
      tree({ 'app/a/a.model.js': defineModel({ name: 'a' }) }),
    ]);
    expect((await post('/a', {})).status).toBe(201);
  });

  it('extends a service spec', async () => {
    const methods = { double: ({ n }) => n * 2 };
    const { ai } = await start([
      tree({ 'services/fx-rates.service.js': { initialize: () => 'base', methods } }),
      tree({ 'services/fx-rates.service.js': { initialize: () => 'app' } }),
    ]);
    const { fxRates } = ai.system().service;
    expect([fxRates.data, await fxRates.double({ n: 2 })]).toEqual(['app', 4]);
  });

  it('replaces classes, also where they are injected', async () => {
    @Injectable()
    class Sky {
      colour = 'grey';
    }
    @Module({ providers: [Sky], exports: [Sky] })
    class SkyModule {}

    @ImmutableService('weather')
    class Weather {
      outlook = 'fair';
      initialize() {}
    }
    @ImmutableService('weather')
    class Storms extends Weather {
      override outlook = 'stormy';
    }
    @ImmutableController()
    class Forecast {
      constructor(
        private readonly weather: Weather,
        private readonly sky: Sky,
      ) {}

      @Route('get', '/', { role: 'all' })
      async today() {
        return [this.weather.outlook, this.sky.colour];
      }
    }
    @ImmutableController('pinned', { path: 'fixed' })
    class Pinned {
      @Route('get', '/', { role: 'all' })
      async show() {
        return ['pinned'];
      }
    }

    await start(
      [
        tree({
          'services/weather.service.js': named({ Weather }),
          'app/out/side/forecast.controller.js': { paths: { '/old': answering({}) } },
          'app/out/pinned.controller.js': named({ Pinned }),
        }),
        tree({
          'services/weather.service.js': named({ Storms }),
          'app/out/side/forecast.controller.js': named({ default: Forecast }),
        }),
      ],
      [SkyModule],
    );
    expect((await call('GET /out/side')).body).toEqual(['stormy', 'grey']);
    expect((await call('GET /out/side/old')).status).toBe(404);
    expect((await call('GET /fixed')).body).toEqual(['pinned']);
  });
});

describe('a mistake', () => {
  const plant = { 'app/plant/plant.model.js': named({ Plant }) };

  it.each<[RegExp, ...Record<string, unknown>[]]>([
    [
      /only one model.*a\.model\.js.*b\.model\.js/,
      { 'app/a/a.model.js': {}, 'app/a/b.model.js': {} },
    ],
    [/only one model/, { 'app/a/a.model.js': {} }, { 'app/a/b.model.js': {} }],
    [/no option "colums".*a\.model\.js/, { 'app/a/a.model.js': { colums: {} } }],
    [
      /no option "lits".*x\.controller\.js/,
      { ...plant, 'app/plant/x.controller.js': { lits: false } },
    ],
    [/a\.model\.js must export a model/, { 'app/a/a.model.js': named({ x: {}, y: {} }) }],
    [/a\.model\.js cannot be loaded.*oops/, { 'app/a/a.model.js': 'throw new Error("oops")' }],
    [
      /cannot set "required" on the class Plant/,
      plant,
      { 'app/plant/plant.model.js': { required: [] } },
    ],
    [/Bare needs @ImmutableController/, { 'app/a.controller.js': named({ Bare: class Bare {} }) }],
    [/no option "init".*a\.service\.js/, { 'services/a.service.js': { init() {} } }],
    [/"dir".*has no folder "app" or "services"/, { 'readme.txt': 'hello' }],
  ])('stops the boot with %s', async (message, ...modules) => {
    await expect(start(modules.map(tree))).rejects.toThrow(message);
  });

  it.each([
    [join(scratch, 'absent'), /Option "dir".*absent, which is no folder/],
    [undefined, /Option "dir"/],
    [{ dirs: scratch }, /no option "dirs"/],
    [{ dir: { views: scratch } }, /no option "views"/],
    [{ use: ['/x'] }, /Entry 0 of option "use"/],
  ])('in the entry %j is named', async (entry, message) => {
    await expect(start([entry])).rejects.toThrow(message);
  });
});
