import fc from 'fast-check';
import { merge } from './merge.js';
import { deepFreeze } from './plain-data.js';

describe('merge', () => {
  it.each([
    [{ a: { b: 1 } }, { a: { c: 2 } }, { a: { b: 1, c: 2 } }],
    [{ a: [1, 2, 3] }, { a: [9] }, { a: [9, 2, 3] }],
    [[{ a: 1 }], [{ b: 2 }, 3], [{ a: 1, b: 2 }, 3]],
    [
      { a: 1, b: [1] },
      { a: undefined, b: [undefined] },
      { a: 1, b: [1] },
    ],
    [{ a: { b: 1 } }, { a: null }, { a: null }],
    [{ a: { b: 1 } }, { a: [1] }, { a: [1] }],
    [{ a: [1, 2] }, { a: { 1: 9 } }, { a: [1, 9] }],
    [{ a: [1, 2] }, { a: {} }, { a: [1, 2] }],
    [{ a: new Date(1) }, { a: new Date(2) }, { a: new Date(2) }],
  ])('%j with %j gives %j', (target, source, expected) => {
    expect(merge(deepFreeze(target), deepFreeze(source))).toEqual(expected);
  });

  it('keeps the class of the target', () => {
    class Point {
      x = 1;
    }
    expect(merge(Object.freeze(new Point()), { x: 2 })).toStrictEqual(
      Object.assign(new Point(), { x: 2 }),
    );
  });

  it('changes neither argument, and a second merge adds nothing', () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(0, 1, 'x', null),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(fc.constantFrom('a', 'b', '0'), tie('value'), { noNullPrototype: true }),
      ),
    }));
    const property = fc.property(value, value, (target, source) => {
      const once = merge(deepFreeze(target), deepFreeze(source));
      expect(JSON.stringify(merge(once, source))).toBe(JSON.stringify(once));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
