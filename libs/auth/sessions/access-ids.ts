import type { AccessIds } from '../models.js';

/**
 * One value for each name: the client's choice if the account has it, and otherwise the first.
 * `choice` is written like a query string.
 */
export function chooseAccessIds(allowed: AccessIds = {}, choice = ''): Record<string, string> {
  const wishes = new URLSearchParams(choice);
  const chosen = Object.entries(allowed).map(([name, values]) => [
    name,
    values.find((value) => value === wishes.get(name)) ?? values[0],
  ]);
  return Object.fromEntries(chosen) as Record<string, string>;
}
