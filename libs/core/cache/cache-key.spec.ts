import { readFileSync } from 'node:fs';
import { cacheKey } from './cache-key.js';

type Vector = { signature: string; args: object; keyParams?: string[]; expectedKey: string };
const vectors: Vector[] = JSON.parse(readFileSync('test/fixtures/ids.json', 'utf8')).cacheKeys;

function keyOf(args: object, signature = 'a.b', keyParams?: string[]): string {
  const [moduleName, methodName] = signature.split('.');
  return cacheKey({ keyParams }, { signature, moduleName, methodName }, {
    session: {},
    ...args,
  } as never).key;
}

describe('cache keys', () => {
  it.each(vectors)(
    '$signature with $args is $expectedKey',
    ({ signature, args, keyParams, expectedKey }) => {
      expect(keyOf(args, signature, keyParams)).toBe(expectedKey);
    },
  );

  it('tell apart values that JSON would confuse', () => {
    const values = [{}, new Set([1]), new Set([2]), new Map([[1, 2]]), /a/, /b/, 1n, 1, '1'];
    expect(new Set(values.map((value) => keyOf({ value }))).size).toBe(values.length);
  });

  it('cannot be made of a function', () => {
    expect(() => keyOf({ callback() {} })).toThrow('Set keyParams');
  });
});
