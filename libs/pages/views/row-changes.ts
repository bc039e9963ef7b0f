import { diffArrays } from 'diff';
import { canonicalJson } from 'nestjs-immutable/core';

/** A run of items that both lists have, or of those that one has in place of the other's. */
export interface Run<T> {
  readonly same: boolean;
  readonly before: readonly T[];
  readonly after: readonly T[];
}

/** Beyond so many differences, finding the fewest takes too long, and all between the common ends is one run. */
const MAX_EDITS = 400;

export function runsBetween<T>(before: readonly T[], after: readonly T[]): Run<T>[] {
  const [old, fresh] = [before, after].map((items) => items.map((item) => canonicalJson(item)));
  const most = Math.min(old.length, fresh.length);
  let [head, tail] = [0, 0];
  while (head < most && old[head] === fresh[head]) head++;
  while (head + tail < most && old.at(-1 - tail) === fresh.at(-1 - tail)) tail++;
  const [from, to] = [old, fresh].map((items) => items.slice(head, items.length - tail));
  const middle = diffArrays(from, to, { maxEditLength: MAX_EDITS }) ?? [
    { removed: true, count: from.length },
    { added: true, count: to.length },
  ];
  const steps: { added?: boolean; removed?: boolean; count: number }[] = [
    { count: head },
    ...middle,
    { count: tail },
  ];

  const runs: Run<T>[] = [];
  let [at, atAfter] = [0, 0];
  for (const { added, removed, count } of steps.filter((step) => step.count > 0)) {
    const same = !added && !removed;
    const open = !same && runs.at(-1)?.same === false ? runs.pop()! : { before: [], after: [] };
    runs.push({
      same,
      before: [...open.before, ...(added ? [] : before.slice(at, (at += count)))],
      after: [...open.after, ...(removed ? [] : after.slice(atAfter, (atAfter += count)))],
    });
  }
  return runs;
}

/** For each row of `base`, and for its end: the rows put before it, and what it has become. */
function fatesOf(
  base: readonly unknown[],
  changed: readonly unknown[],
): { added: unknown[]; now: unknown[] }[] {
  const fates = [...base, undefined].map(() => ({ added: [] as unknown[], now: [] as unknown[] }));
  let at = 0;
  for (const { before, after } of runsBetween(base, changed)) {
    if (before.length === after.length)
      after.forEach((row, index) => fates[at + index].now.push(row));
    else fates[at].added.push(...after);
    at += before.length;
  }
  return fates;
}

/** Both people's changes to one list. A row that one has edited and the other removed is kept. */
export function mergeRows(
  base: readonly unknown[],
  yours: readonly unknown[],
  theirs: readonly unknown[],
  /** For a row that both have edited. */
  mergeRow: (old: unknown, yours: unknown, theirs: unknown) => unknown[],
): unknown[] {
  const [mine, other] = [yours, theirs].map((changed) => fatesOf(base, changed));
  return mine.flatMap(({ added, now }, index) => {
    const rival = other[index];
    const known = new Set(rival.added.map((row) => canonicalJson(row)));
    const fresh = [...rival.added, ...added.filter((row) => !known.has(canonicalJson(row)))];
    const [old, a, b] = [base.slice(index, index + 1), now, rival.now].map((rows) =>
      canonicalJson(rows),
    );
    if (a === old || a === b) return [...fresh, ...rival.now];
    if (b === old) return [...fresh, ...now];
    return [
      ...fresh,
      ...(now.length + rival.now.length === 2
        ? mergeRow(base[index], now[0], rival.now[0])
        : [...rival.now, ...now]),
    ];
  });
}
