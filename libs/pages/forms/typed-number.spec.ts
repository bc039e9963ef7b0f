import { typedNumber } from './typed-number.js';

it.each([
  ['1,5', 1.5],
  ['1.234,50', 1234.5],
  ['1,234.50', 1234.5],
  ['-1 234 567,8', -1234567.8],
  ["1'234", 1234],
  ['1.234.567', 1234567],
  ['0,125', 0.125],
  ['1.234', 1.234],
  [' 1e3 ', 1000],
])('reads %s', (text, number) => expect(typedNumber(text, 'n', false)).toBe(number));

it.each(['1,234', '1,2,3', '1.23,4', '12 34', '5 kg', '0x10', '9007199254740993'])(
  'asks about %s',
  (text) => {
    expect(() => typedNumber(text, 'n', false)).toThrow(/could be|must be a number/);
  },
);

it('asks about 1.000 for a whole number', () => {
  expect(() => typedNumber('1.000', 'n', true)).toThrow('could be 1000 or 1');
});
