import { parseArgs } from 'node:util';

export const CONTENDERS = ['immutable', 'handwritten', 'tuned', 'crud', 'empty'] as const;
/** In the order in which they run. Creates come last, because they make the tables differ in size. */
export const WORKS = ['page', 'distinct', 'update', 'read', 'create'] as const;
export type Contender = (typeof CONTENDERS)[number];
export type WorkName = (typeof WORKS)[number];

/** Each suite has its own default for what is left out. */
export interface Options {
  contenders: Contender[];
  works: WorkName[];
  connections?: number[];
  duration?: number;
  rounds?: number;
  records?: number;
  pool: number;
  profile?: string;
}

export type Suite = (options: Options) => Promise<void>;

/** How many of the suites run when none is named. */
const BY_DEFAULT = 4;

const usage = (suites: readonly string[]): string => `npm run bench -- [suite...] [flags]

Suites: ${suites.join(', ')}, or all. By default ${suites.slice(0, BY_DEFAULT).join(', ')}.

  --contenders a,b   of ${CONTENDERS.join(', ')}
  --works a,b        of ${WORKS.join(', ')}
  --connections n,m  open connections
  --duration s       seconds of one round; in the memory suite, of the whole load
  --rounds n         rounds to take the median of
  --records n        records to seed; in scale and filters, of the larger table
  --pool n           database connections of each server, default 10
  --profile folder   writes a CPU profile of each server there`;

function chosen<T extends string>(given: readonly string[], known: readonly T[]): T[] {
  const stray = given.find((name) => !known.includes(name as T));
  if (stray !== undefined) throw new Error(`"${stray}" is not one of ${known.join(', ')}.`);
  return known.filter((name) => given.includes(name));
}

function positive(flag: string, text: string): number {
  const isValid = Number(text) > 0 && (flag === 'duration' || Number.isInteger(Number(text)));
  if (!isValid) throw new Error(`--${flag} cannot be "${text}".`);
  return Number(text);
}

export function readArguments(known: readonly string[]): { suites: string[]; options: Options } {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      contenders: { type: 'string', default: CONTENDERS.join() },
      works: { type: 'string', default: WORKS.join() },
      connections: { type: 'string' },
      duration: { type: 'string' },
      rounds: { type: 'string' },
      records: { type: 'string' },
      pool: { type: 'string', default: '10' },
      profile: { type: 'string' },
      help: { type: 'boolean' },
    },
  });
  if (values.help) {
    console.log(usage(known));
    process.exit(0);
  }
  const named = positionals.length > 0 ? positionals : known.slice(0, BY_DEFAULT);
  const ifGiven = (flag: 'duration' | 'rounds' | 'records'): number | undefined =>
    values[flag] === undefined ? undefined : positive(flag, values[flag]);
  return {
    suites: named.includes('all') ? [...known] : chosen(named, known),
    options: {
      contenders: chosen(values.contenders.split(','), CONTENDERS),
      works: chosen(values.works.split(','), WORKS),
      connections: values.connections?.split(',').map((text) => positive('connections', text)),
      duration: ifGiven('duration'),
      rounds: ifGiven('rounds'),
      records: ifGiven('records'),
      pool: positive('pool', values.pool),
      profile: values.profile,
    },
  };
}
