import { createHash } from 'node:crypto';
import { createSession } from './session.js';

const digest = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 32);

describe('createSession', () => {
  it.each([
    ['AB'.repeat(16), 'ab'.repeat(16)],
    ['ABABABAB-abab-abab-abab-abababababab', 'ab'.repeat(16)],
    [0, digest('0')],
    ['auth0|abc', digest('auth0|abc')],
    ['', undefined],
    [null, undefined],
  ])('turns the account id %j into %j', (accountId, expected) => {
    expect(createSession({ accountId }).accountId).toBe(expected);
  });

  it('derives the implied roles itself', () => {
    expect(createSession({ roles: ['authenticated', 'a', 'a'] }).roles).toEqual([
      'all',
      'anonymous',
      'a',
    ]);
    expect(createSession({ accountId: 1 }).roles).toEqual(['all', 'authenticated']);
  });

  it("is frozen, and keeps the app's own properties", () => {
    const session = createSession({ tenantId: 't' });
    expect([session.tenantId, Object.isFrozen(session), Object.isFrozen(session.roles)]).toEqual([
      't',
      true,
      true,
    ]);
  });

  it.each([{ accountId: {} }, { accountId: NaN }, { accountId: true }, { roles: 'admin' }])(
    'refuses %j',
    (input) => {
      expect(() => createSession(input as never)).toThrow("A session's");
    },
  );
});
