import { fromLocal, toLocal } from './zones.js';

it.each([
  ['Europe/Berlin', '2025-07-01T12:00:00', '2025-07-01T10:00:00.000Z'],
  ['Europe/Berlin', '2025-10-26T02:30:00', '2025-10-26T00:30:00.000Z'],
  ['America/St_Johns', '2025-01-01T00:00:00', '2025-01-01T03:30:00.000Z'],
  ['Pacific/Kiritimati', '2025-01-01T00:00:00', '2024-12-31T10:00:00.000Z'],
])('reads and shows a time in %s: %s', (zone, local, instant) => {
  expect([fromLocal(local, zone), toLocal(instant, zone)]).toEqual([instant, local]);
});

it('has no instant for an hour that is skipped', () => {
  expect(fromLocal('2025-03-30T02:30', 'Europe/Berlin')).toBeUndefined();
});
