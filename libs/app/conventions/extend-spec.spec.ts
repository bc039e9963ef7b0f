import { extendSpec } from './extend-spec.js';

it.each<[string, any, any, object]>([
  ['merges objects by key', { a: { x: 1, y: 1 } }, { a: { y: 2 } }, { a: { x: 1, y: 2 } }],
  ['replaces other arrays', { role: ['a', 'b'] }, { role: ['c'] }, { role: ['c'] }],
  ['adds up protective lists', { hidden: ['a', 'b'] }, { hidden: ['a'] }, { hidden: ['b', 'a'] }],
  ['removes with null', { hidden: ['a'], b: 1 }, { hidden: null }, { b: 1 }],
  ['ignores undefined', { a: 1 }, { a: undefined }, { a: 1 }],
  [
    'replaces a view whole',
    { views: { a: { meta: true }, b: 'x' } },
    { views: { a: { name: 'n' } } },
    { views: { a: { name: 'n' }, b: 'x' } },
  ],
])('%s', (_title, earlier, later, expected) => {
  const untouched = JSON.stringify([earlier, later]);
  expect(extendSpec(earlier, later)).toStrictEqual(expected);
  expect(JSON.stringify([earlier, later])).toBe(untouched);
});
