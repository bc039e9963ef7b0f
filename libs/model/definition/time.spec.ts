import { parseTime } from 'nestjs-immutable/core';
import { nextCreateTime } from './time.js';

it.each([
  ['2024-03-01', '2024-03-01 00:00:00.000000'],
  ['2024-03-01T12:30Z', '2024-03-01 12:30:00.000000'],
  ['2024-03-01 12:30:45.123456', '2024-03-01 12:30:45.123456'],
  ['2024-03-01T00:30:00.5+02:00', '2024-02-29 22:30:00.500000'],
  ['2024-03-01T00:30:00 0200', '2024-02-29 22:30:00.000000'],
  ['2024-03-01T23:00:00.123456000-01', '2024-03-02 00:00:00.123456'],
  [new Date(86_400_001), '1970-01-02 00:00:00.001000'],
  ['2024-02-30', undefined],
  ['2024-03-01T24:00:00Z', undefined],
  ['2024-03-01T00:00:00.123456789Z', '2024-03-01 00:00:00.123456'],
  ['2024-03-01T00:00:00.1234567891Z', undefined],
  ['9999-12-31T23:00:00-05:00', undefined],
  ['01/02/2024', undefined],
  [new Date(NaN), undefined],
  [1709251200000, undefined],
])('reads %p as %p', (given, expected) => expect(parseTime(given)).toBe(expected));

it('never issues a time twice, even when the clock goes back', () => {
  const times = Array.from({ length: 2000 }, () => nextCreateTime());
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() - 60_000);
  times.push(nextCreateTime(), nextCreateTime());
  clock.mockRestore();
  expect(times).toEqual([...new Set(times)].sort());
});

it('follows the clock from one second into the next', () => {
  const clock = jest.spyOn(Date, 'now');
  const times = ['2100-12-31T23:59:59.500Z', '2101-01-01T00:00:00.250Z'].map((now) => {
    clock.mockReturnValue(Date.parse(now));
    return nextCreateTime();
  });
  clock.mockRestore();
  expect(times).toEqual([
    expect.stringMatching(/^2100-12-31 23:59:59\.(?:499|500)\d{3}$/),
    expect.stringMatching(/^2101-01-01 00:00:00\.(?:249|250)\d{3}$/),
  ]);
});

it('follows a parent from the future by one microsecond', () => {
  expect(nextCreateTime('2999-12-31 23:59:59.999999')).toBe('3000-01-01 00:00:00.000000');
});
