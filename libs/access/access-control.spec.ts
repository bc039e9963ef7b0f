import vectors from '../../test/fixtures/access.json';
import { AccessControl } from './index.js';

const engine = (...rules) => {
  const access = new AccessControl();
  access.setRules(rules);
  return access;
};
const editor = { accountId: 'u1', roles: ['all', 'authenticated', 'editor'] };
const visitor = { roles: ['all', 'anonymous'] };

it.each(vectors.map((vector, index) => [index, vector]))('decides vector %i', (_, vector: any) => {
  const access = engine(...vector.rules);
  const { type, ...request } = vector.request;
  const method = { model: 'allowModel', module: 'allowModule', route: 'allowRoute' }[type];
  // JSON has no undefined, so a vector spells "no scope" otherwise.
  if (!method) return expect(access.allowModelScope(request)).toBe(vector.expected || undefined);
  expect(access[method](request)).toBe(vector.expected);
  expect(access.explain(request).allowed).toBe(vector.expected);
});

it.each([
  [['model:1'], 'one or more roles'],
  ['model:1', 'one or more roles'],
  [['all', 'models:1'], 'must start with'],
  [['all', 'model:note'], 'must end in'],
  [['editor', 'model:0'], 'denies a role'],
  [['all', 'model:note:edit:any:1'], 'unknown action "edit"'],
  [['all', 'model:note:update:1'], '<own|any>'],
  [['all', 'model:note:create:own:1'], 'has none'],
  [['all', 'model::1'], 'malformed'],
  [['all', 'module:a:b:c:1'], 'must have the form'],
  [['all', 'route:admin:0'], 'must have the form'],
  [['all', 'route:/admin:fetch:0'], 'must have the form'],
  [['all', 'route:/admin/*:0'], 'must have the form'],
  [['all', 'route:/user/:id:0'], 'route parameter'],
])('refuses the rule %j', (rule, message) => {
  expect(() => engine(rule)).toThrow(message);
});

it('sets no rule of a list that holds an invalid one', () => {
  const access = engine();
  expect(() => access.setRules([['all', 'module:0'], ['bad']])).toThrow();
  expect(access.rules).toEqual([]);
});

it('replaces rules atomically and keeps those set in code', () => {
  const access = engine(['all', 'module:0']);
  const request = { session: editor, module: 'mailModule', method: 'send' };
  access.replaceRules([['editor', 'module:mail:1']]);
  expect(() => access.replaceRules([['editor', 'module:0']])).toThrow();
  expect(access.allowModule(request)).toBe(true);
  access.replaceRules([]);
  expect(access.allowModule(request)).toBe(false);
});

it('gives the widest scope', () => {
  const access = engine(
    ['all', 'model:0'],
    ['all', 'model:note:list:own:1'],
    ['editor', 'model:note:list:any:1'],
  );
  const scope = (session, action) => access.allowModelScope({ session, model: 'note', action });
  expect([scope(editor, 'list'), scope(visitor, 'list'), scope(editor, 'read')]).toEqual([
    'any',
    'own',
    undefined,
  ]);
});

it.each([
  [
    { model: 'note', action: 'update', scope: 'any', safeDefaults: true },
    'model:note:update:any:1',
  ],
  [
    { model: 'note', action: 'read', scope: 'any', states: ['deleted'] },
    'model:note:read:deleted:any:1',
  ],
  [
    { model: 'note', action: 'read', scope: 'any', states: ['draft'] },
    'model:note:read:draft:any:1',
  ],
  [{ module: 'mail', method: 'send' }, 'module:mail:send:1'],
  [{ path: '/admin/users', method: 'GET' }, 'route:/admin:1'],
])('explains a denial of %j with a rule that lifts it', (request: any, remedy) => {
  const access = engine(
    ['all', 'model:note:read:draft:own:0'],
    ['all', 'module:0'],
    ['all', 'route:/admin:0'],
  );
  expect(access.explain({ ...request, session: editor }).reason).toContain(remedy);
  access.setRule(['editor', remedy]);
  expect(access.explain({ ...request, session: editor })).toMatchObject({
    allowed: true,
    rule: ['editor', remedy],
  });
});

it('applies a route rule with or without the global prefix, in any case, and to HEAD', () => {
  for (const rule of ['route:/Admin:get:0', 'route:/api/v1/admin:get:0']) {
    const request = { session: visitor, path: '/api/v1/%41DMIN/x', prefixLength: 2 };
    expect(engine(['all', rule]).allowRoute({ ...request, method: 'HEAD' })).toBe(false);
    expect(engine(['all', rule]).allowRoute({ ...request, method: 'POST' })).toBe(true);
  }
});
