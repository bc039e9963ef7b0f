import {
  Injectable,
  Scope,
  SetMetadata,
  UnauthorizedException,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { defineModel, HttpError } from 'nestjs-immutable';
import { clientOf, useWarnings } from '../classes/support.js';
import type { AppSetup } from '../support/app.js';
import { useCleanup } from '../support/cleanup.js';

const open = useCleanup();
const warnings = useWarnings();
const note = defineModel({ name: 'note' });

async function start(setup: AppSetup) {
  const app = await open.app(await open.database('sqlite'), setup);
  return { app, ...clientOf(app) };
}

const isStaff = (context) => context.switchToHttp().getRequest().headers['x-staff'] === 'yes';
const refuse = () => {
  throw new HttpError(403, 'Closed');
};

@Injectable({ scope: Scope.REQUEST })
class StaffGuard {
  canActivate = async (context) => isStaff(context);
}
@Injectable()
class MarkedGuard {
  constructor(private readonly reflector: Reflector) {}
  canActivate = (context) => !this.reflector.get('staff', context.getHandler()) || isStaff(context);
}
const byMethod = {
  canActivate: (context) =>
    !/^P[AU]/.test(context.switchToHttp().getRequest().method) || isStaff(context),
};

const both = (options: unknown): AppSetup => ({
  routes: [{ model: note, update: options, replace: options }],
});
const ruled = (...rules: string[]): AppSetup => ({
  routes: [note],
  options: { accessRules: rules.map((rule) => ['all', rule]) },
});
const GUARDED: Record<string, AppSetup> = {
  'a guard': both({ decorators: [UseGuards(StaffGuard)] }),
  'a global guard that reads metadata': {
    ...both({ decorators: [SetMetadata('staff', true)] }),
    providers: [{ provide: APP_GUARD, useClass: MarkedGuard }],
  },
  'a global guard that reads the method': {
    routes: [note],
    configure: (nest) => nest.useGlobalGuards(byMethod),
  },
  "the controller's guard": { routes: [{ model: note, decorators: [UseGuards(byMethod)] }] },
};
const CLOSED: Record<string, AppSetup> = {
  ...GUARDED,
  false: both(false),
  'a role': both({ role: 'staff' }),
  'a hook': both({ before: refuse }),
  'a method': both({ method: refuse }),
  'an interceptor': both({ decorators: [UseInterceptors({ intercept: refuse })] }),
  'custom routes': {
    routes: [
      {
        model: note,
        paths: { '/:id': { patch: { method: () => refuse() }, put: { method: () => refuse() } } },
      },
    ],
  },
  'route rules': ruled('route:/note:patch:0', 'route:/note:put:0'),
  'module rules': ruled('module:noteController:update:0', 'module:noteController:replace:0'),
  "the model's module rule": ruled('module:noteModel:update:0'),
};

it.each(Object.keys(CLOSED))(
  'lets no other route change data when update is closed by %s',
  async (way) => {
    const { app, send, stored } = await start(CLOSED[way]);
    const first = await app.ai.as({ accountId: 'ann' }).model(note).create({ text: 'first' });
    const { id } = await first.update({ text: 'second' }, { allow: true });
    const status = async (request: string, body?: object) => (await send(request, body)).status;
    const refused = [
      await status(`POST /note/${first.id}/revert`),
      await status(`DELETE /note/${id}`, { text: 'x' }),
    ];
    expect(await status(`DELETE /note/${id}`)).toBe(200);
    refused.push(await status(`POST /note/${id}/undelete?current`, { text: 'x' }));
    expect(await status(`POST /note/${id}/undelete?current`)).toBe(200);
    expect(refused.filter((code) => ![400, 403, 404].includes(code))).toEqual([]);
    expect(await stored('note', id)).toEqual({ text: 'second' });
  },
);

it.each(Object.keys(GUARDED))('lets whoever passes %s do so', async (way) => {
  const { send } = await start(GUARDED[way]);
  const { id } = (await send('POST /note', { text: 'first' })).body;
  await send(`DELETE /note/${id}`);
  const staff = { 'x-staff': 'yes' };
  expect((await send(`POST /note/${id}/undelete?current`, { text: 'x' }, staff)).body.data).toEqual(
    { text: 'x' },
  );
  expect((await send(`POST /note/${id}/revert`, undefined, staff)).body.data).toEqual({
    text: 'first',
  });
});

it('holds a call in code to the same', async () => {
  const { app } = await start(both({ role: 'staff' }));
  const ai = app.ai.as({ accountId: 'ann' });
  const { id } = await ai.model(note).create({});
  await expect(ai.controller.note.delete({ id, data: { text: 'x' } })).rejects.toMatchObject({
    status: 403,
  });
});

it.each<[string, AppSetup, number]>([
  ['nothing else', {}, 403],
  ['a prefix', { configure: (nest) => nest.setGlobalPrefix('api') }, 403],
  ['revert: true', { routes: [{ model: note, revert: true }] }, 200],
  ['PUT left open', ruled('route:/note:patch:0'), 200],
  [
    'a rule that names revert',
    ruled(
      'module:noteController:0',
      'module:noteController:create:1',
      'module:noteController:revert:1',
    ),
    200,
  ],
])('answers a revert under rules that deny changes, with %s', async (what, setup, status) => {
  const { send } = await start({ ...CLOSED['route rules'], ...setup });
  const base = what === 'a prefix' ? '/api/note' : '/note';
  const { id } = (await send(`POST ${base}`, {})).body;
  expect((await send(`POST ${base}/${id}/revert`)).status).toBe(status);
});

it('closes history, diff and the feed with the routes that they follow', async () => {
  const routes = [defineModel({ name: 'note', feed: true })];
  const { send } = await start({
    ...ruled('module:noteController:read:0', 'route:/note/:get:0'),
    routes,
  });
  const { id } = (await send('POST /note', {})).body;
  for (const path of [`${id}/history`, `${id}/diff`, 'changes'])
    expect((await send(`GET /note/${path}`)).status).toBe(403);
});

describe('links', () => {
  const team = defineModel({ name: 'team', relations: { player: {} } });
  const player = (hidden: string[]) =>
    defineModel({
      name: 'player',
      hidden,
      columns: { teamOriginalId: 'id' },
      relations: { team: {} },
    });

  it.each(['player', 'team'])(
    'through a hidden column tell nothing of a guess, from the %s',
    async (side) => {
      const { send, stored } = await start({ routes: [team, player(['teamOriginalId'])] });
      const [right, wrong] = [
        (await send('POST /team', {})).body.id,
        (await send('POST /team', {})).body.id,
      ];
      const { id } = (await send('POST /player', { teamOriginalId: right })).body;
      const seen = async (guess: string) => {
        const path =
          side === 'team'
            ? `team/${guess}/unlink?relation=player&relationId=${id}`
            : `player/${id}/unlink?relation=team&relationId=${guess}`;
        const revisions = async () => (await send(`GET /player/${id}/history`)).body.records.length;
        const before = await revisions();
        const { status, body } = await send(`POST /${path}&current`);
        return [status, body.data, (await revisions()) - before];
      };
      const afterWrong = await seen(wrong);
      expect(await stored('player', id)).toEqual({ teamOriginalId: right });
      expect([afterWrong, await seen(right)]).toEqual([
        [200, {}, 1],
        [200, {}, 1],
      ]);
      expect(await stored('player', id)).toEqual({});
    },
  );

  it.each([false, { role: 'staff' }, { before: refuse }, { method: refuse }])(
    'do not change a child whose own routes are closed by %j',
    async (closed) => {
      const { send } = await start({
        routes: [team, { model: player([]), update: closed, replace: closed }],
      });
      const [{ id }, { id: relationId }] = [
        (await send('POST /team', {})).body,
        (await send('POST /player', {})).body,
      ];
      expect((await send(`POST /team/${id}/link`, { relation: 'player', relationId })).status).toBe(
        403,
      );
    },
  );
});

it.each(['orgId', 'tenant'])(
  "never replays the reply of another tenant, told apart by the session's %s",
  async (name) => {
    const owned = defineModel({
      name: 'owned',
      accessIdName: 'orgId',
      columns: { orgId: 'string' },
    });
    const { app } = await start({ routes: [note, owned] });
    const post = async (tenant: string) =>
      (
        await app.call('POST /note', {
          as: { accountId: 'ann', [name]: tenant },
          body: {},
          headers: { 'idempotency-key': 'k' },
        })
      ).body.id;
    const [first, second, again] = [await post('a'), await post('b'), await post('a')];
    expect([second === first, again]).toEqual([false, first]);
  },
);

it.each<[object, string[], string]>([
  [{ update: false }, [], '"replace" (PUT)'],
  [{ update: { role: 'staff' } }, [], '"replace" (PUT)'],
  [{ update: false, replace: true }, [], ''],
  [{}, ['list:any:0', 'list:own:1'], '"read" still shows'],
  [{}, ['read:any:0'], '"list" still shows'],
  [{}, ['list:any:0', 'read:any:1'], ''],
  [{}, ['list:any:0', 'read:any:0'], ''],
  [{ read: false }, ['list:any:0'], ''],
  [{}, ['read:superseded:any:0'], ''],
])(
  'warns of a half open door with %j and the rules %j',
  async (spec, accessControlRules, warning) => {
    await start({
      routes: [{ model: defineModel({ name: 'note', accessControlRules }), ...spec }],
    });
    expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
  },
);

describe("HTTP's own rules", () => {
  it.each(['PATCH /note/$', 'PUT /note/$', 'DELETE /note/$', 'POST /note/$/revert'])(
    'evaluate If-None-Match on %s',
    async (request) => {
      const { send } = await start({ routes: [note] });
      const { id } = (await send('POST /note', {})).body;
      const status = async (target: string, tag: string) =>
        (await send(request.replace('$', target), {}, { 'if-none-match': tag })).status;
      const other = 'f'.repeat(32);
      expect([
        await status(id, '*'),
        await status(id, `"x", W/"${id}"`),
        await status(other, '*'),
        await status(id, `"${other}"`),
      ]).toEqual([412, 412, 404, 200]);
    },
  );

  it('name a scheme in a 401, and take nanoseconds', async () => {
    const { app } = await start({ routes: [note] });
    expect((await app.call('POST /note', { body: {} })).headers.get('www-authenticate')).toBe(
      'Bearer',
    );
    app.core.before('noteController.schema', () => Promise.reject(new UnauthorizedException()));
    expect((await app.call('GET /note/schema')).headers.get('www-authenticate')).toBe('Bearer');
    expect((await app.call('GET /note?asOf=2024-03-01T10:00:00.123456789Z')).status).toBe(200);
  });
});

it('finds the duplicate in a unique index that includes the owner', async () => {
  const like = defineModel({
    name: 'like',
    columns: { post: 'int' },
    indexes: [{ columns: ['accountId', 'post'], unique: true }],
  });
  const { app } = await start({ models: [like] });
  const persist = (accountId: string) => app.ai.as({ accountId }).model(like).persist({ post: 1 });
  const [ann, bob] = [await persist('ann'), await persist('bob')];
  expect([await persist('ann'), await persist('bob'), ann === bob]).toEqual([ann, bob, false]);
});
