import { interleave } from '../load/rounds.js';
import { median } from '../load/statistics.js';
import type { Suite } from '../options.js';
import type { Question, RegistryName } from '../processes/call.js';
import { Child } from '../processes/child.js';
import { atLeast, fraction, printHeading, printTable, type Cell } from '../report.js';
import { installRivals } from '../rivals.js';

const REGISTRIES: RegistryName[] = ['nestjs-immutable', 'immutable-core'];
const CALLS = [
  { method: 'plain', title: 'No binds', target: 10 },
  { method: 'bound', title: 'One before and one after', target: 5 },
] as const;

export const registry: Suite = async ({ rounds = 9, duration: seconds = 1 }) => {
  installRivals();
  const children = REGISTRIES.map((name) => new Child('call', { name }));
  await Promise.all(children.map((child) => child.answer()));

  const rows: Cell[][] = [];
  for (const { method, title, target } of CALLS) {
    const question: Question = { method, seconds };
    // One round more, which warms up and is dropped.
    const results = await interleave(children.length, rounds + 1, (index) =>
      children[index].answer<{ microseconds: number }>(question),
    );
    const [ours, theirs] = results.map((samples) =>
      median(samples.slice(1).map(({ microseconds }) => microseconds)),
    );
    rows.push([title, fraction(ours), fraction(theirs), ...atLeast(theirs / ours, target)]);
  }
  printHeading('A registry call', `Medians of ${rounds} rounds of ${seconds} s`);
  printTable(['µs per call', ...REGISTRIES, 'Speed', 'Target', 'Met'], rows);
};
