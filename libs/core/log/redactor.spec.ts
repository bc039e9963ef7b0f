import { REDACTED, Redactor } from './redactor.js';

const redact = (value: unknown) => new Redactor().redact(value);

describe('Redactor', () => {
  it.each([
    'password',
    'newPassword',
    'refresh_token',
    'Set-Cookie',
    'Authorization',
    'x-api-key',
    'clientSecret',
  ])('hides %s at any depth', (name) => {
    expect(redact([{ a: { [name]: { deep: 1 }, b: 2 } }])).toEqual([
      { a: { [name]: REDACTED, b: 2 } },
    ]);
  });

  it('hides the value of a JSON Patch on a secret', () => {
    expect(redact({ op: 'replace', path: '/password', value: 'x' })).toHaveProperty(
      'value',
      REDACTED,
    );
  });

  it('makes anything fit for JSON', () => {
    const value: Record<string, unknown> = {
      n: 1n,
      f() {},
      bytes: Buffer.alloc(3),
      at: new Date(0),
      error: new Error('no'),
    };
    value.self = value;
    expect(redact(value)).toEqual({
      n: '1',
      f: '[function]',
      bytes: '[3 bytes]',
      at: '1970-01-01T00:00:00.000Z',
      error: { name: 'Error', message: 'no' },
      self: '[circular]',
    });
  });
});
